# ERCOT's rows confirm the ledger's own
given C's move-in was not first in
6/2@11:00 ERCOT>T 814_03 MI 6/11
6/3@11:00 ERCOT>B 814_05 MI
6/4@11:00 ERCOT>C 814_17 action:reject code:NFI
then 4 message recorded:no
then no message recorded:yes
then 3 duty ERCOT met
then no finding

# Whichever came first
given B's switch is scheduled for Wednesday 11 June
6/5 ERCOT>A 814_06 SW 6/11
then message 814_06 at:6/5@10:00 due:6/9@08:00
then duty 814_06 met

# Pairing is one to one
given B's switch is scheduled for Wednesday 11 June
6/2@11:00 ERCOT>T 814_03 SW 6/11
6/2@12:00 ERCOT>T 814_03 SW 6/11
then 2 message 814_03
then message 814_03 recorded:yes due:-
then 1 duty 814_04

# Reads of different dates never pair
given A serves
2/11 T monthly-read 2/10
3/12 ERCOT>A monthly-read 3/10
then 2 message 867_03

# Any TDSP's copy confirms a message that had no receiver
6/2       B switch SW 6/11
6/2@10:30 ERCOT>T 814_03 SW 6/11
then 1 message 814_03

# An early notice runs that day's evaluations first
given B's switch is scheduled for Wednesday 11 June
6/4       C move-in MI 6/11
6/5       T accepts MI 6/11
6/9@06:00 ERCOT>A 814_06 MI 6/11
then order SW trumped_by_move_in changed_at:6/9@06:00
then 1 message 814_06

# ERCOT rejected what the rules passed
given A serves
6/2       B switch SW 6/11 +HU
6/2@10:30 ERCOT>B 814_02 SW code:A13
then order SW rejected ercot_rejected A13
then finding record_contradicts_rule SW
then no duty

# Even a scheduled order
given B's move-in is scheduled for Wednesday 11 June
6/4 ERCOT>B 814_17 MI
then order MI rejected

# Its reject of a held order is no finding
given C's move-out is held
6/3 ERCOT>C rejects-move-out HELD
then order HELD rejected ercot_rejected
then no finding

# Neither its reject nor its cancel undoes a completed order
given B switched it on 11 June
6/13 ERCOT>B 814_02 SW
6/16 ERCOT>B cancels SW
then history A 1/1, B 6/11
then order SW complete

# ERCOT cancels by hand
given B's switch is scheduled for Wednesday 11 June
6/10       ERCOT>T cancels SW code:CCE
6/10@14:00 T accepts-cancel SW
by 6/10@12:00 order SW cancel_pending
then order SW cancelled ercot_cancelled CCE
then message 814_08 B
then message 814_08 A
then no finding

# Even an order that the rules hold
given C's move-out is held
6/3 ERCOT>T cancels HELD
then order HELD cancel_pending

# An accept revives an order that only the rules rejected
given C's move-in was not first in
6/5 T accepts M2 6/13
then order M2 scheduled reason:-
then finding record_contradicts_rule M2
then message 814_05 C
then no message 814_03 M2
then no duty 814_17

# ERCOT's forward revives a held order
given C's move-out is held
6/3 ERCOT>T move-out HELD 6/11
by 6/5 order HELD in_review
then finding record_contradicts_rule HELD
then duty 814_25 T due:6/5@17:00

# A revived move-out is looked up then
given C's move-out is held
6/2@11:00 L starts-csa
6/3       T accepts HELD 6/11
then order HELD csa_holder:L

# A permit revives a held order
ledger closed
6/2 B move-in MI 6/11
6/3 T needs-permit MI
by 6/5 order MI permit_pending

# The TDSP's reject closes a held order
given C's move-out is held
6/3 T rejects-move-out HELD
then order HELD rejected tdsp_rejected
then finding record_contradicts_rule

# As does its 814_28
given C's move-out is held
6/3 T cannot-do HELD
then order HELD unexecutable
then finding record_contradicts_rule

# Only a read revives an order that the rules cancelled
given B's switch is scheduled for Wednesday 11 June
6/4  A move-out MO 6/10
6/5  T accepts-move-out MO 6/10
6/9  T accepts SW 6/11
6/12 T initial-read SW 6/11
by 6/11 order SW cancelled
then order SW complete reason:-
then finding record_contradicts_rule SW

# A read that does not complete still revives
given C's move-in was not first in
6/5 T final-read M2 6/5
by 6/5 order M2 in_review

# A read changes nothing once the log confirms the end
given C's move-in was not first in
6/4@11:00 ERCOT>C 814_17 M2 action:reject
6/12      T initial-read M2 6/11
then finding read_on_closed_order M2
then history A 1/1
then message 867_04 C

# The TDSP's accept confirms a trump
given B's switch is scheduled for Wednesday 11 June
6/4  A move-out MO 6/10
6/5  T accepts-move-out MO 6/10
6/9  T accepts-cancel SW
6/12 T initial-read SW 6/11
then finding read_on_closed_order SW
then 1 finding

# The TDSP's accept cancels an order that nobody asked to
given B's move-in is scheduled for Wednesday 11 June
6/4 T accepts-cancel MI
then order MI cancelled
then finding record_contradicts_rule MI

# Or one that was too late to cancel
given B's move-in is scheduled for Wednesday 11 June
6/11       B cancels MI
6/11@11:00 T accepts-cancel MI
then order MI cancelled cr_requested
then finding record_contradicts_rule MI

# Its 814_13 accept moves any open order
given B's switch is scheduled for Wednesday 11 June
6/4 T accepts-date SW 6/18
then order SW requested_date:6/18 scheduled_date:6/18
then finding record_contradicts_rule SW

# An accept creates an order of unknown kind, which trumps nothing
given B's switch is scheduled for Wednesday 11 June
6/4  T accepts X 6/10 cr:C
6/11 T final-read X 6/10
then order X unknown C complete inferred:yes
then order SW scheduled
then message 814_06 SW C
then history A 1/1, C 6/10

# It is evaluated once its kind is known
given B's switch is scheduled for Wednesday 11 June
6/4  T accepts X 6/10
6/10 C move-in X 6/10 zip:99999
then order X move_in C scheduled inferred:no
then order SW trumped_by_move_in changed_at:6/10@10:00
then no message 814_03 X

# The retailer of a final read is the one that leaves
6/12 T final-read X from:5/12 6/11 cr:A
then history A 5/12, unknown 6/11
then order X cr:-

# A late request names the retailer of a completed order
given A serves
6/12 T initial-read X 6/11
6/13 B switch X 6/11
then history A 1/1, B 6/11

# A late move-out with an enrolment's rows is one to CSA
given A serves
6/12 T initial-read X 6/11 cr:L
6/13 A move-out X 6/11
then order X move_out_to_csa cr:A csa_holder:L
then history A 1/1, L 6/11

# Stray responses are findings and make no order
given A serves
6/2 T rejects X
6/2 T accepts-cancel X
6/2 T accepts-date X
6/2 T cannot-do X
6/2 T 814_27 X action:accept
6/2 T 814_19 X action:accept
6/2 ERCOT>B 814_02 X
6/2 ERCOT>B 814_06
6/2 ERCOT>T 814_03
then 9 finding unknown_order
then no order
then history A 1/1

# A read that names the retailer and corrects the date restates once
given A serves
6/2  T accepts X 5/20
6/3  T final-read X 5/20
6/10 T initial-read X 5/21 cr:B
then restatement at:6/10@10:00 start:5/20 end:5/21 from_cr:B to_cr:A
then restatement at:6/10@10:00 start:5/21 end:6/10 from_cr:- to_cr:B
then 2 restatement at:6/10@10:00

# One that shows a CSA leaves the date to the final read
given A's move-out is scheduled for Wednesday 11 June
6/12 T final-read MO 6/11
6/20 T initial-read MO 6/12 cr:L
then history A 1/1, L 6/11
then no restatement from_cr:L

# In a retailer's own log, the reject of a request sent twice leaves the order alone
ledger view:B
6/2        B move-in MI 6/11
6/2@11:00  B move-in MI 6/11
6/2@11:30  ERCOT>B 814_17 MI action:reject
6/3        ERCOT>B 814_05 MI 6/11 action:accept
6/12       ERCOT>B 867_04 MI 6/11
then history B 6/11

# An accept with no date takes that of a request that turns up later
given A serves
6/2  T accepts MI
6/3  B move-in MI 6/11
then order MI scheduled scheduled_date:6/11
then message 814_06 A at:6/9@08:00
