# A duty is open, then overdue, then late
given A serves
6/2 B move-in MI 6/11
6/5 T accepts MI 6/11
by 6/4@17:00 duty 814_04 T open
by 6/4@17:01 duty 814_04 T overdue
then duty 814_04 T late done_at:6/5@10:00

# ERCOT's duties are observed only once the log has that type from it
given B's switch is scheduled for Wednesday 11 June
7/1       C switch S2 7/15
7/1@10:30 ERCOT>T 814_03 S2 7/15
by 6/30 duty 814_03 SW not_observed
then duty 814_03 SW overdue
then duty 814_05 SW not_observed

# A transition's 814_03 shows nothing of ERCOT's forwarding
given B's switch is scheduled for Wednesday 11 June
7/1 ERCOT>T 814_03 MT 7/15 cr:P +TS
then duty 814_03 not_observed
then duty 814_04 MT overdue

# A reply is timed from ERCOT's recorded transaction
given A serves
6/2 B switch SW 6/11
6/3 ERCOT>T 814_03 SW 6/11
by 6/2 duty 814_04 due:6/4@17:00
then duty 814_04 due:6/5@17:00

# ERCOT's copy of an answer shows it in time, but never late
given A serves
6/2 B switch S1 6/11
6/2 C switch S2 6/18
6/3 ERCOT>B 814_05 S1 6/11 action:accept
6/6 ERCOT>C 814_05 S2 6/18 action:accept
then duty 814_04 S1 met
then duty 814_04 S2 not_observed

# A TDSP's own holidays count for it alone
given A serves
ledger holiday:T:6/3
6/2@16:30 B move-in MI 6/11
then duty 814_04 due:6/5@17:00
then duty 814_03 due:6/3@09:30

# A duty finds its TDSP, and that TDSP's holidays, once it is named
ledger holiday:T:6/3
6/2 B move-in MI 6/11 +HU
6/5 T accepts MI 6/11
then duty 814_04 T met
then duty 867_02 T overdue due:6/5@17:00

# ERCOT's own list replaces the year's holidays
given A serves
ledger holiday:ERCOT:6/3
6/2@16:30 B move-in M1 6/11
7/3@16:30 B move-in M2 7/11
then message 814_03 M1 due:6/4@09:30
then message 814_03 M2 due:7/4@09:30

# Reads are owed from the scheduled date
given B's switch is scheduled for Wednesday 11 June
by 6/2 no duty 867_04
then duty 867_03 T overdue due:6/16@17:00
then duty 867_04 T overdue due:6/16@17:00

# Or from the accept, if that is later
given A has it back
then duty 867_04 BACK met due:7/22@17:00

# A plain move-out owes only its final read
given A's move-out is scheduled for Wednesday 11 June
then duty 867_03 MO
then no duty 867_04

# A move-in owes a final read only if somebody served
1/2 T creates
6/2 B move-in MI 6/11
6/3 T accepts MI 6/11
then no duty 867_03
then duty 867_04

# A duty outlives its order, but for the usage of a rejected one
given A serves
6/2 B switch S1 6/11 +HU
6/2 C switch S2 6/12 +HU
6/3 T rejects S1
6/3 ERCOT>C cancels S2
then no duty 867_02 S1
then duty 867_02 S2 overdue
then duty 814_04 S2 overdue

# A request from nobody is not "our own" in the whole market's log, so ERCOT's reject meets no duty
6/2        - move-in MI 6/11
6/2@11:00  ERCOT>B 814_17 MI code:A13
then order MI rejected
then no duty 814_17

# Both reads are timed from the day of the read
given B's move-in is scheduled for Wednesday 11 June
6/18 T final-read MI 6/13
6/19 T initial-read MI 6/13
then duty 867_03 T met due:6/18@17:00
by 6/18 duty 867_04 T overdue due:6/18@17:00
then no finding

# A backdated order's reads are not owed before its request, though its accept is missing
given B switched it on 11 June
7/16 A move-in BACK 6/12 +IA
7/18 T initial-read BACK 6/12
then duty 867_04 T BACK met due:7/21@17:00

# Work done on the third business day after its date is late, until the read is corrected
given B's move-in is scheduled for Wednesday 11 June
6/17 T initial-read MI 6/16
6/20 T initial-read MI 6/13
by 6/17 finding completed_late MI
then no finding completed_late

# A TDSP that refuses ERCOT's cancel owes its answer in a day
given A serves
6/2  B move-in MI 6/4
6/9  T rejects-cancel MI
6/10 T accepts MI 6/11
by 6/9 duty 814_04 T open due:6/10@17:00
then duty 814_04 met due:6/10@17:00
then duty 814_04 late due:6/4@17:00

# Refusing a retailer's cancel starts no new clock
given A serves
6/2 A move-out MO 6/30
6/3 A cancels MO
6/4 T rejects-cancel MO
then 1 duty 814_25 T

# A removed meter obliges its retailer to move out within ten business days
given A serves
6/2  T>A 650_04 code:R8
6/3  T>A 650_04 code:R8
6/17 A move-out MO 6/20
by 6/13 duty 814_24 A open due:6/16@17:00
then duty 814_24 A late

# A mere suspension does not, nor a notice to a retailer that is leaving or has left
given A's move-out is scheduled for Wednesday 11 June
5/1  T>A 650_04 code:S2
6/4  T>A 650_04 code:R8
6/12 T final-read MO 6/11
6/13 T>A 650_04 code:R8
then no duty 814_24 A

# The duty ends when another retailer takes the premise
given B switched it on 11 June
6/4 T>A 650_04 code:R8
by 6/11 duty 814_24 A open
then no duty 814_24 A

# Usage that is sent again after its cancel is a correction, and is not timed
given A serves
6/11 T monthly-read U1 from:5/10 6/10
7/1  T 867_03 on:U1 from:5/10 6/10 action:cancel
7/2  T monthly-read U2 from:5/10 6/10
7/21 T monthly-read U3 from:6/10 7/10
then duty 867_03 T met
then duty 867_03 T late due:7/15@17:00
by 8/1 2 duty 867_03 T
