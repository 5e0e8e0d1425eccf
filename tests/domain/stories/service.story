# A scheduled order changes nothing
given B's switch is scheduled for Wednesday 11 June
then history A 1/1

# The gaining retailer owns the switch date
given B switched it on 11 June
then period A start:1/1 end:6/11 opening
then period B start:6/11 end:- read SW known_since:6/12@10:00

# Changes apply by date, however their reads arrive
given B's switch is scheduled for Wednesday 11 June
6/4  C switch S2 6/18
6/5  T accepts S2 6/18
6/19 T initial-read S2 6/18
6/20 T initial-read SW 6/11
then history A 1/1, B 6/11, C 6/18

# On one date a move-in stands over a move-out, and a move-out over a switch
given A serves
6/12 T initial-read MI 6/11 cr:C kind:move_in
6/13 T final-read MO 6/11 kind:move_out
6/14 T initial-read SW 6/11 cr:B kind:switch
6/22 T final-read M2 6/20 kind:move_out
6/23 T initial-read S2 6/20 cr:B
then history A 1/1, C 6/11, de_energized 6/20

# Of one kind on one date the later request stands
given A serves
6/2  B move-in M1 6/11
6/3  C move-in M2 6/11
6/4@09:00 T initial-read M2 6/11
6/4@09:30 T initial-read M1 6/11
then history A 1/1, C 6/11

# A new period starts even for the same retailer, who is told of the loss
given A serves
6/2  A move-in MI 6/11
6/3  T accepts MI 6/11
6/12 T initial-read MI 6/11
then history A 1/1, A 6/11
then message 814_06 A

# An opening says who served, and for how long
2/3 - opening 1/1 cr:A until:3/1
2/3 - opening 4/1
2/3 - opening 5/1 until:6/1
2/3 - opening 7/1 action:retire until:8/1
2/3 - opening 9/1 action:retire
2/3 - opening 10/1 action:retire
2/3 - opening 11/1 cr:B
then history A 1/1, unknown 3/1, de_energized 4/1, de_energized 5/1, unknown 6/1, inactive 7/1, unknown 8/1, inactive 9/1, inactive 10/1, B 11/1

# An opening that ends where the next begins leaves no gap
2/3 - opening 3/1 cr:B
2/4 - opening 1/1 cr:A until:3/1
then history A 1/1, B 3/1

# An opening with no date is from today, and an empty one says nothing
2/3 - opening 1/20 cr:B until:1/20
2/4 - opening cr:A
then history unknown 1/20, A 2/4

# A premise is created, served, vacated and retired
1/2  T creates C1 1/6
1/7  B move-in MI 1/7
1/8  T initial-read MI 1/7
6/2  B move-out MO 6/3
6/4  T final-read MO 6/3
6/5  T retires R1
then history de_energized 1/6, B 1/7, de_energized 6/3, inactive 6/5
then message 814_21 T C1 accept
then message 814_21 T R1 accept
then period registration start:1/6
then no message 814_06

# A premise with a period cannot be created again
given A serves
6/2 T creates C1 zip:77001
6/3 B switch SW zip:75201
then message 814_21 C1 reject duplicate
then history A 1/1
then message 814_03 SW

# A served premise cannot be retired
given A serves
6/2 T retires R1 7/1
then message 814_21 R1 reject esi_id_in_use

# Nor one with an open order
1/2 T creates
6/2 B move-in MI 6/11
6/3 T retires R1
then message 814_21 R1 reject esi_id_in_use

# A create undoes a retire dated on or after it
1/2 T creates
6/2 T retires 7/1
6/3 B move-in M1 6/11
6/4 T creates 7/1
6/5 B move-in M2 7/2
then history de_energized 1/2, de_energized 7/1
then order M1 rejected inactive_esi_id
then message 814_03 M2

# Even one that came as an opening
1/2 - opening 7/1 action:retire
6/4 T creates 6/4
then history de_energized 6/4

# A create after a retire leaves the retired days
1/2 T retires
6/4 T creates
then history inactive 1/2, de_energized 6/4

# A backdated retire takes over from the rep
given A's move-out is scheduled for Wednesday 11 June
6/12 T final-read MO 6/11
6/13 T retires 6/11
then history A 1/1, inactive 6/11

# Maintenance goes to the rep and to each retailer with an open order
given B's switch is scheduled for Wednesday 11 June
6/3 C switch S2 6/11 zip:11111
6/4 T maintains zip:77001
6/5 C move-in MI 6/20 zip:75201
then message 814_20 A maintain
then message 814_20 B maintain
then 2 message 814_20
then order MI zip_mismatch

# A closed registry knows only what was created
ledger closed
6/2 T maintains U1
6/2 T retires U2
6/3 L starts-csa CSA
6/4 T initial-read X 6/3 cr:B
then 2 message 814_21 unknown_esi_id
then message 814_19 L accept
then history B 6/3

# ERCOT's recorded reject takes a registration back
6/2       T creates C1
6/2@11:00 ERCOT>T 814_21 C1 action:reject
then history
then finding record_contradicts_rule C1

# Usage shows who served until the next change
2/11 T monthly-read from:1/10 2/10 cr:A
3/13 T monthly-read from:2/10 3/12 cr:A
6/12 T initial-read SW 6/11 cr:B
then history A 1/10, B 6/11
then period A usage known_since:2/11@10:00
then no finding

# Usage with no start shows the day before the read
2/11 T monthly-read 2/10 cr:A
then history A 2/9

# Usage names the retailer that an order left unknown
given A serves
6/12 T initial-read X 6/11
7/12 T monthly-read from:6/11 7/11 cr:B
by 7/1 history A 1/1, unknown 6/11
then history A 1/1, B 6/11
then plan A is gain:X

# Earlier usage that arrives later reaches further back
3/13 T monthly-read from:2/10 3/12 cr:A
3/14 T monthly-read from:1/10 2/10 cr:A
3/15 T monthly-read from:12/10/2024 1/10 cr:Z
then history Z 12/10/2024, A 1/10

# Usage for the wrong retailer is a finding until it is cancelled
given A serves
2/11 T monthly-read U1 from:1/10 2/10 cr:B
2/20 T 867_03 U1 action:cancel
by 2/19 finding usage_for_wrong_cr
then no finding
then history A 1/1

# So is usage of a vacant premise
1/2  T creates
2/11 T monthly-read from:1/10 2/10 cr:B
2/20 T 867_03 2/10 action:cancel cr:B
by 2/19 finding usage_for_wrong_cr
then no finding

# Usage goes to the retailer that it names, else to the one that served
given A serves
2/11 T monthly-read 2/10
3/11 T monthly-read 3/10 cr:B
then message 867_03 A 2/10 monthly
then message 867_03 B 3/10 monthly

# With no retailer known nothing is passed on
2/11 T monthly-read 2/10
then no message
then history

# A rejected create leaves the premise retired
1/2       T retires 6/2
6/2       T creates C1
6/2@11:00 ERCOT>T 814_21 C1 action:reject
6/3       B move-in MI 6/11
then history inactive 6/2
then order MI inactive_esi_id

# An 814_20 for an unknown ESI ID waits for its create
ledger closed
6/2 T maintains EARLY +HOLD_ON
6/3 T creates NEW
6/4 B move-in MI 6/11
by 6/2 no message 814_21
then message 814_21 EARLY accept at:6/3@10:00
then order MI tdsp_should_reject:SHF

# For 48 hours of business days
ledger closed
6/6 T maintains EARLY
then message 814_21 EARLY unknown_esi_id at:6/10@10:00
