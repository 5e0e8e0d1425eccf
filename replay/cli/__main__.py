from esiledger.replay.cli import main

if __name__ == "__main__":
    main(prog_name="esiledger")
