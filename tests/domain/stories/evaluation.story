# The TDSP's date is the scheduled date
given A serves
6/2 B switch SW +HU
6/3 T accepts SW 6/5
then order SW requested_date:6/2 scheduled_date:6/5
then message 814_05 B accept 6/5 HU

# An accept with no date takes the order's, and a second accept moves it
given A serves
6/2 B move-in MI 6/11
6/3 T accepts MI
6/4 T accepts MI 6/18
by 6/3 order MI scheduled_date:6/11
then 2 message 814_05
then message 814_06 at:6/16@08:00

# The TDSP's reject goes to the retailer with its code
given A serves
6/2 B switch SW 6/11
6/3 T rejects SW code:A13
6/4 T accepts SW 6/11
then order SW rejected tdsp_rejected A13
then message 814_05 B reject tdsp_rejected A13
then 1 message 814_05

# The loss notice goes out two business days ahead, holidays not counted
given A serves
6/2 B switch SW 7/7
6/3 T accepts SW 7/7
then message 814_06 A at:7/2@08:00 date:7/7

# Or when the order is scheduled, if that is later
given A serves
6/2 B switch SW 6/4
6/3 T accepts SW 6/4
then message 814_06 A at:6/3@10:00 due:6/3@12:00

# It goes to the retailer that is expected to serve by then
given B's switch is scheduled for Wednesday 11 June
6/4 C switch S2 6/12
6/5 T accepts S2 6/12
then message 814_06 S2 receiver:B

# Of twins the first requested stands
given A serves
6/2       B move-in M1 6/11
6/2@11:00 C move-in M2 6/11
6/3       T accepts M2 6/11
6/4       T accepts M1 6/11
6/9       T accepts-cancel M2
then order M1 scheduled
then order M2 cancelled same_date_twin changed_at:6/9@08:00
then 2 message 814_08 M2
then no message 814_09

# A twin with a cancel pending gives way
given B's move-in is scheduled for Wednesday 11 June
6/4 B cancels MI
6/5 C move-in M2 6/11
6/6 T accepts M2 6/11
then order MI cancelled same_date_twin
then order M2 scheduled

# A move-in cancels a move-out on its date, and any switch from its date on
given A serves
6/2 A move-out MO 6/11
6/2 C switch EARLIER 6/10
6/2 D switch SAME 6/11
6/2 E switch LATER 6/20
6/3 B move-in MI 6/11
6/4 T accepts MI 6/11
by 6/9 3 order cancelled trumped_by_move_in
by 6/9 order EARLIER in_review

# A move-out gives way to a move-in that was evaluated before it
given B's move-in is scheduled for Wednesday 11 June
6/10       A move-out MO 6/11
6/10@11:00 T accepts-move-out MO 6/11
then order MO cancelled trumped_by_move_in changed_at:6/10@11:00

# Or that is already complete
given B moved in on 11 June
6/13 B move-out MO 6/11
6/16 T accepts-move-out MO 6/11
then order MO cancelled trumped_by_move_in

# A move-out falls when its sender will have lost the premise
given B's switch is scheduled for Wednesday 11 June
6/4 A move-out MO 6/18
6/5 T accepts-move-out MO 6/18
6/5 C switch S2 6/25
then order MO cancelled not_rep_of_record changed_at:6/16@08:00

# A same-day move-in leaves today's move-out five business days to finish
given A's move-out is scheduled for Wednesday 11 June
6/11       B move-in MI 6/11
6/11@11:00 T accepts MI 6/11
by 6/18@07:59 order MO scheduled
then order MO cancelled trumped_by_move_in changed_at:6/18@08:00

# And it may well finish
given A's move-out is scheduled for Wednesday 11 June
6/11       B move-in MI 6/11
6/11@11:00 T accepts MI 6/11
6/12       T final-read MO 6/11
6/12       T initial-read MI 6/11
then 2 order complete
then history A 1/1, B 6/11

# A held move-out is left alone
given A serves
6/9       C move-out MO 6/11
6/9@11:00 B move-in MI 6/11
6/9@12:00 T accepts MI 6/11
by 6/10 order MO held

# A retailer that had the loss notice hears of the cancel
given B's switch is scheduled for Wednesday 11 June
6/10       C move-in MI 6/11
6/10@11:00 T accepts MI 6/11
then 3 message 814_08 SW
then message 814_08 SW A

# A trumped order does not come back when its rival fails
given B's switch is scheduled for Wednesday 11 June
6/4  A move-out MO 6/10
6/5  T accepts-move-out MO 6/10
6/10 T cannot-do MO
then order SW cancelled

# An order that completes unevaluated trumps and gives notice then
given A serves
6/2 C switch SW 6/20
6/2 B move-in MI 6/11
6/4 T initial-read MI 6/3
then order SW trumped_by_move_in changed_at:6/4@10:00
then message 814_06 A MI date:6/3 at:6/4@10:00

# A transition has notices of its own, and is not evaluated
given A serves
6/2  ERCOT>T 814_03 id:MT 6/11 cr:P +TS
6/3  T accepts MT 6/11
6/12 T final-read MT 6/11
then order MT mass_transition P complete inferred:no
then message 814_11 A MT
then message 814_14 P MT
then no message 814_05 MT
then no message 814_06 MT
then message 867_03 due:-

# An acquisition's reject goes to the losing retailer
given A serves
6/2 ERCOT>T 814_03 AQ1 6/11 cr:P +AQ
6/3 T rejects AQ1
then order AQ1 acquisition rejected
then message 814_11 A reject tdsp_rejected
then no message P

# A move-in waits for its initial read
given B's move-in is scheduled for Wednesday 11 June
6/12 T final-read MI 6/11
6/13 T initial-read MI 6/11
by 6/12 order MI scheduled
then order MI complete changed_at:6/13@10:00
then message 867_03 A due:-
then message 867_04 B

# A switch completes on either read, and the initial read's date stands
given B's switch is scheduled for Wednesday 11 June
6/13 T final-read SW 6/11
6/16 T initial-read SW 6/12
by 6/13 history A 1/1, B 6/11
then history A 1/1, B 6/12
then finding read_dates_differ SW
then period B known_since:6/16@10:00
then restatement SW start:6/11 end:6/12 from_cr:B to_cr:A fees_paid_by:-

# A corrected read that leaves the two apart gives both findings
given B switched it on 11 June
6/16 T initial-read SW 6/11 id:again
6/17 T initial-read SW 6/10
by 6/16 no finding
then finding read_corrected SW
then finding read_dates_differ SW
then history A 1/1, B 6/10

# A cancelled final read undoes nothing
given A's move-out is scheduled for Wednesday 11 June
6/12 T final-read MO 6/11 id:U1
6/13 T 867_03 U1 6/11 action:cancel
then history A 1/1, de_energized 6/11
then message 867_03 A cancel
