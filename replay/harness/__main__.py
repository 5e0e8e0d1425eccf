from esiledger.replay.harness.soak import soak

soak(prog_name="python -m esiledger.replay.harness")
