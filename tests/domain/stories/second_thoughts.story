= we serve
ledger view:B
1/2 - opening 1/1 cr:B
2/11 ERCOT>B monthly-read U0 2/10 from:1/1

= we lost it on 10 March
given we serve
3/6 ERCOT>B 814_06 SW 3/10
3/11 ERCOT>B final-read SW 3/10 from:2/10 id:U1

= we gained it on 10 March
ledger view:B
3/7 B move-in MI 3/10
3/7@13:00 ERCOT>B 814_05 MI 3/10 action:accept
3/11 ERCOT>B initial-read MI 3/10

# A loss is backed out when its final is cancelled, and then its order
given we lost it on 10 March
3/19 ERCOT>B 867_03 U1 action:cancel
3/20 ERCOT>B 814_08 SW code:A13
by 3/19 doubt order_backed_out start:3/10 likely_state:-
then order SW cancelled backed_out A13
then history B 1/1
then restatement start:3/10 end:3/20 to_cr:B
by 3/21 no doubt order_backed_out

# The two cancels may come in the other order
given we lost it on 10 March
3/19 ERCOT>B 814_08 SW
3/20 ERCOT>B 867_03 U1 action:cancel
by 3/19 doubt order_backed_out likely_state:served likely_cr:B
then history B 1/1

# Neither cancel need name anything
given we lost it on 10 March
3/19 ERCOT>B 867_03 3/10 from:2/10 action:cancel
3/20 ERCOT>B 814_08
then history B 1/1

# In the whole market's log the days go back to the loser
given B switched it on 11 June
6/18 T 867_03 SW 6/11 action:cancel
6/19 ERCOT>B 814_08 SW
6/19 ERCOT>A 814_08 SW
then history A 1/1
then restatement from_cr:B to_cr:A start:6/11

# A final that is sent again ends the doubt
given we lost it on 10 March
3/19 ERCOT>B 867_03 U1 action:cancel
3/20 ERCOT>B final-read SW 3/12 from:2/10 id:U2
then history B 1/1, not_ours 3/12
then no doubt

# The new final may come before the cancel of the old
given we lost it on 10 March
3/19 ERCOT>B final-read SW 3/10 from:2/10 id:U2
3/20 ERCOT>B 867_03 U1 action:cancel
then no doubt

# Our later usage shows that a loss was undone
given we lost it on 10 March
3/19 ERCOT>B 867_03 U1 action:cancel
4/11 ERCOT>B monthly-read U2 4/10 from:2/10
then history B 1/1
by 4/12 no doubt
then no finding

# A loss that only usage undid comes back with a later final
given we lost it on 10 March
3/19 ERCOT>B 867_03 U1 action:cancel
3/21 ERCOT>B monthly-read U2 3/20 from:2/10
3/26 ERCOT>B final-read SW 3/25 from:3/20 id:U3
then history B 1/1, not_ours 3/25

# ERCOT's cancel of a gain makes its undoing likely
given we gained it on 10 March
3/18 ERCOT>B 814_08 MI
then history B 3/10
then doubt order_backed_out start:3/10 likely_state:not_ours

# Later usage shows that the gain stood, for as long as that usage stands
given we gained it on 10 March
3/18 ERCOT>B 814_08 MI
4/11 ERCOT>B monthly-read U1 4/10 from:3/10
4/20 ERCOT>B 867_03 U1 4/10 from:3/10 action:cancel
by 4/12 no doubt
then doubt order_backed_out likely_state:not_ours

# The TDSP refuses to cancel an order that is complete
given B switched it on 11 June
6/18 ERCOT>T 814_08 SW
6/19 T rejects-cancel SW code:A78
by 6/18 doubt order_backed_out likely_cr:A
then no doubt

# The TDSP had already worked the move-out that ERCOT cancels
given A's move-out is scheduled for Wednesday 11 June
6/10@15:00 B move-in MI 6/11
6/11@09:00 T accepts MI 6/11
6/11@09:05 ERCOT>T 814_08 MO
6/11@11:00 T rejects-cancel MO code:A78
6/11@11:30 ERCOT>A 814_08 MO
6/12 T final-read MO 6/11
6/12@11:00 T cannot-do MI
then history A 1/1, de_energized 6/11

# An id is used again after its order has completed
given we gained it on 10 March
4/1 B move-out MO 4/4
4/5 ERCOT>B final-read MO 4/4 from:3/10
6/1 B move-in MI 6/3
6/4 ERCOT>B initial-read MI 6/3
then history B 3/10, not_ours 4/4, B 6/3
then order MI~2 complete 6/3
then no restatement

# The archive may lack the second request
given we gained it on 10 March
4/1 B move-out MO 4/4
4/5 ERCOT>B final-read MO 4/4 from:3/10
6/4 ERCOT>B initial-read MI 6/3
then history B 3/10, not_ours 4/4, B 6/3

# A late read goes to the order that it fits, of the two with its id
given we gained it on 10 March
3/14 B move-out MI 3/20
3/15 ERCOT>B initial-read MI 3/11
3/21 ERCOT>B final-read MI 3/20 from:3/11
then history B 3/11, not_ours 3/20

# A request that only repeats a complete order belongs to it
given we gained it on 10 March
3/12 B move-in MI 3/10
then 1 order

# A request that is sent again after its date was changed belongs to its order
given we serve
3/3 B move-out MO 3/12
3/4 ERCOT>B 814_25 MO 3/12 action:accept
3/5 B redates MO 3/10
3/6 ERCOT>B accepts-date MO 3/10
3/11 ERCOT>B final-read MO 3/10 from:2/10
3/14 B move-out MO 3/12
then 1 order
then history B 1/1, not_ours 3/10

# So does an accept that is sent again after its order was brought well forward
given we serve
3/3 B move-out MO 3/31
3/4 ERCOT>B 814_25 MO 3/31 action:accept
3/5 B redates MO 3/10
3/6 ERCOT>B accepts-date MO 3/10
3/11 ERCOT>B final-read MO 3/10 from:2/10
3/14 ERCOT>B 814_25 MO 3/31 action:accept
then 1 order

# So does a loss notice that is sent again after ERCOT changed its date
given we serve
3/6 ERCOT>B 814_06 SW 3/12
3/7 ERCOT>B 814_12 SW 3/10
3/11 ERCOT>B final-read SW 3/10 from:2/10
3/14 ERCOT>B 814_06 SW 3/12
then 1 order

# So does a first loss notice, after a second gave another date
given we serve
3/6 ERCOT>B 814_06 SW 3/12
3/7 ERCOT>B 814_06 SW 3/10
3/11 ERCOT>B final-read SW 3/10 from:2/10
3/14 ERCOT>B 814_06 SW 3/12
then 1 order

# A loss notice for another date is another order, and one for the same date is not
given we lost it on 10 March
3/12 ERCOT>B 814_06 SW 3/10
4/1 B move-in MI 4/3
4/4 ERCOT>B initial-read MI 4/3
5/1 ERCOT>B 814_06 SW 5/5
5/6 ERCOT>B final-read SW 5/5 from:4/3
then 3 order
then history B 1/1, not_ours 3/10, B 4/3, not_ours 5/5

# Usage that runs across two doubtful losses backs both out, the earlier first
ledger view:B
3/8 ERCOT>B 814_06 SW 3/10
3/13 ERCOT>B 814_06 X 3/10
3/19 ERCOT>B 867_03 X 3/10 id:U2 from:2/10
3/20 ERCOT>B 867_03 SW 3/12 id:U2 from:2/10
3/24 ERCOT>B 867_03 U2 3/10 from:2/10 action:cancel
3/24@11:00 ERCOT>B 867_03 3/21 from:2/10
then order X cancelled backed_out
then order SW cancelled backed_out

# A rejected request is sent again under its id
ledger view:B
3/3 B move-in MI 3/10
3/3@11:00 ERCOT>B 814_17 MI action:reject code:ZIP
3/5 B move-in MI 3/10
3/11 ERCOT>B initial-read MI 3/10
then order MI rejected ZIP
then order MI~2 complete
then history B 3/10

# An accept shows that a rejected request was sent again
ledger view:B
3/3 B move-in MI 3/10
3/3@11:00 ERCOT>B 814_17 MI action:reject
3/5 ERCOT>B 814_05 MI 3/10 action:accept
3/11 ERCOT>B initial-read MI 3/10
then history B 3/10

# The reject of a duplicate leaves the first order alone
ledger view:B
3/3 B move-in MI 3/10
3/3@11:00 ERCOT>B 814_17 MI action:reject code:DUP
then order MI in_review

# ERCOT's view rejects a repeated id, until the record shows that it went through
given B moved in on 11 June
8/1 C move-in MI 8/11
8/4 T accepts MI 8/11
8/12 T initial-read MI 8/11
by 8/1 message 814_17 duplicate
by 8/1 1 order
then history A 1/1, B 6/11, C 8/11
then finding record_contradicts_rule MI~2

# In and out on one day leaves the premise not ours
ledger view:B
3/10@07:00 B move-in MI 3/10
3/10@14:00 B move-out MO 3/10
3/11@05:00 ERCOT>B initial-read MI 3/10
3/11@07:00 ERCOT>B final-read MO 3/10 from:3/10
then period start:3/10 not_ours

# That holds if the final comes first, and the archive has only the reads
ledger view:B
3/11@05:00 ERCOT>B final-read MO 3/10 from:3/10
3/11@07:00 ERCOT>B initial-read MI 3/10
then period start:3/10 not_ours

# Out and in on one day leaves it ours
given we serve
3/10@07:00 B move-in MI 3/10
3/10@14:00 B move-out MO 3/10
3/11@05:00 ERCOT>B initial-read MI 3/10
3/11@07:00 ERCOT>B final-read MO 3/10
then history B 1/1, B 3/10

# A read with a wrong year is set aside, and a good one then completes its order
ledger view:B
6/3 B move-in MI 6/10
6/4 ERCOT>B 814_05 MI 6/10 action:accept
6/11 ERCOT>B initial-read MI 6/10/2015
6/25 ERCOT>B initial-read MI 6/10
by 6/12 no period
by 6/12 doubt start:6/10 likely_cr:B
then finding read_far_from_order MI
then history B 6/10

# So is a final with a wrong year and no order id
given we serve
3/3 B move-out MO 3/10
3/11 ERCOT>B final-read 3/10/2024
then history B 1/1
then finding read_far_from_order MO

# A loss notice is over once two cycles of usage have outlived it
given we serve
3/6 ERCOT>B 814_06 SW 3/10
3/13 ERCOT>B monthly-read U1 3/12 from:2/10
4/11 ERCOT>B monthly-read U2 4/10 from:3/12
5/12 ERCOT>B monthly-read U3 5/11 from:4/10
5/21 ERCOT>B final-read SW 5/20 from:5/11
by 4/11 order SW scheduled
by 5/13 order SW cancelled outlived_by_usage
by 5/13 no doubt
by 5/13 no duty SW overdue
then history B 1/1, not_ours 5/20

# Our move-out is over once another order's final has ended our service
given we serve
3/3 B move-out MO 3/10
3/4 ERCOT>B 814_25 MO 3/10 action:accept
3/11 ERCOT>B final-read THEIRS 3/10 from:2/10
then order MO cancelled overtaken
then no duty MO overdue
then no doubt

# But not a move-out of a later period of ours
given we serve
3/3 B move-in MI 3/12
3/4 ERCOT>B 814_05 MI 3/12 action:accept
3/5 B move-out MO 3/20
3/11 ERCOT>B final-read THEIRS 3/10 from:2/10
then order MO in_review

# A loss notice's code tells its kind, but no switch is backdated
given we serve
3/6 ERCOT>B 814_06 SW 3/10 code:CHA
3/6 ERCOT>B 814_06 MI 3/12 code:020
3/6 ERCOT>B 814_06 BACK 3/1 code:CHA
then order SW switch
then order MI move_in
then order BACK unknown

# An answer with no time follows that day's request
ledger view:B
3/3@10:01 B move-in MI 3/10
3/3@12:00 ERCOT>B 814_05 MI 3/10 action:accept
3/5@12:00 ERCOT>B 814_13 MI action:accept
3/5@13:01 B redates MI 4/25
then order MI scheduled scheduled_date:4/25
then no duty 814_13 overdue

# Midnight is no time either
ledger view:B
3/3@00:00 ERCOT>B 814_17 MI action:reject
3/3@13:01 B move-in MI 3/6
then order MI rejected
then no finding

# A request with no time goes before that day's answer
ledger view:B
3/3@09:01 ERCOT>B 814_17 MI action:reject
3/3@12:00 B move-in MI 3/6
then order MI rejected
then no finding

# Two rows that both have times keep their order
ledger view:B
3/3@09:01 ERCOT>B 814_17 MI action:reject
3/3@13:01 B move-in MI 3/6
then order MI rejected
then order MI~2 in_review

# MarkeTrak's Complete proves no agreement, and nobody owes a step
given A filed for its loss
7/21 - marketrak IAG action:close
then issue IAG closed next_action:- owed_by:-
then no duty 814_16
then no doubt issue_open

# An agreed issue may be closed too
given B agreed that it gained in error
7/21 - marketrak IAG action:close
then issue IAG closed

# An issue that closed before its return's read is complete after all
given A's return is under way
7/17 T accepts BACK 6/12
7/17@11:00 - marketrak IAG action:close
7/18 T initial-read BACK 6/12
by 7/17 issue IAG closed
then issue IAG complete

# An issue with one retailer on both sides is invalid
given A serves
6/2 A move-in MI 6/11
6/12 T initial-read MI 6/11
6/16 A files IAG on:MI kind:inadvertent_gaining
then issue IAG invalid same_retailer

# An issue's receiver is the other retailer
given we gained it on 10 March
3/17 B>C files IAG on:MI kind:inadvertent_gaining
then issue IAG losing_cr:C owed_by:C

# A completed gain shows that an earlier hold was lifted, but not a later one
given A serves
5/1 T maintains H1 +HOLD_ON
6/2 B move-in MI 6/11
6/3 T accepts MI 6/11
6/12 T initial-read MI 6/11
6/16 C move-in M2 6/25
6/17 T accepts M2 6/25
6/18 T maintains H2 +HOLD_ON
6/26 T initial-read M2 6/25
7/1 A move-in M3 7/9
then order M2 tdsp_should_reject:-
then order M3 tdsp_should_reject:SHF

# No move-out is owed once the TDSP cancels its notice of a removed meter
given we serve
3/3 T>B 650_04 code:R8
3/5 T>B 650_04 code:R8 action:cancel
by 3/4 duty 814_24 open
then no duty 814_24 owed_by:B

# An unexecutable move-out is to be sent again within 30 days
given A's move-out is scheduled for Wednesday 11 June
6/12 T cannot-do MO
7/1 A move-out MO2 7/9
by 6/13 duty 814_24 A MO open due:7/12@17:00
then duty 814_24 A MO met

# But not if a move-in displaced it
given A's move-out is scheduled for Wednesday 11 June
6/12 T cannot-do MO code:T023
then no duty 814_24 A

# A 650_02 is due a business day after the work
given A serves
6/2 A>T 650_01 D1 code:DC001
6/6 T>A 650_02 D1 6/4 action:accept
then duty 650_02 late due:6/5@17:00

# A same-day move-in has no days of grace
given A serves
6/11@09:00 B move-in MI 6/11
6/11@11:00 T accepts MI 6/11
6/13 T initial-read MI 6/12
then finding completed_late MI

# One that came after 17:00 has until the next business day
given A serves
6/11@17:30 B move-in MI 6/11
6/11@18:00 T accepts MI 6/11
6/13 T initial-read MI 6/12
then no finding completed_late

# A disconnect that the TDSP rejected leaves the power on
given B switched it on 11 June
7/1 B>T 650_01 D1 code:DC002
7/2 T>B 650_02 D1 action:reject
7/16 A move-in BACK 6/12 +IA +PRIORITY
then finding priority_return

# ERCOT's accept retires a premise that seemed served
given A serves
6/2 T retires R1 6/2
6/2@11:00 ERCOT>T 814_21 R1 action:accept
then history A 1/1, inactive 6/2
then finding record_contradicts_rule R1

# ERCOT sends no mass transition where the loser's move-out is about to be worked
given A's move-out is scheduled for Wednesday 11 June
6/9 ERCOT>T 814_03 id:MT 6/11 cr:P +TS
by 6/9 finding record_contradicts_rule MT

# An issue's last change is not taken for the time of its agreement
given B switched it on 11 June
6/16 B files RES on:SW kind:rescission
6/25 A agrees RES code:BY_THEN
then issue RES agreed
then duty marketrak not_observed done_at:-

# The move-out's final shows that the day's move-in was worked
ledger view:B
3/10@07:00 B move-in MI 3/10
3/10@14:00 B move-out MO 3/10
3/11 ERCOT>B final-read MO 3/10 from:3/10
then order MI complete
then history not_ours 3/10
then no doubt

# ERCOT's cancel that names nothing is of our recent gain, if no order is open
given we gained it on 10 March
3/18 ERCOT>B 814_08
then doubt order_backed_out MI

# A final that names no order is of the loss that trumps our move-out
given we serve
3/3 B move-out MO 3/10
3/4 ERCOT>B 814_25 MO 3/10 action:accept
3/6 ERCOT>B 814_06 THEIRS 3/10
3/11 ERCOT>B final-read 3/10 from:2/10
then order THEIRS complete
then no doubt

# Another order's final of the same day replaces no cancelled final
given we lost it on 10 March
3/12 ERCOT>B final-read OTHER 3/10 from:3/10 id:U2
3/19 ERCOT>B 867_03 U1 action:cancel
3/20 ERCOT>B 814_08 SW
then order SW backed_out

# ERCOT's cancel counts after a read has overturned the one that the rules predicted
given B's move-in is scheduled for Wednesday 11 June
6/4 C switch SW 8/11
6/5 T accepts SW 8/11
6/12 T initial-read MI 6/11
8/12 T final-read SW 8/11 id:U1
8/13 T 867_03 U1 action:cancel
8/19 ERCOT>C 814_08 SW
then order SW backed_out

# A backdated in and out gives its day to nobody, though the final comes first
given A serves
7/4 ERCOT>T 814_03 MI 7/3 kind:move_in cr:B
7/4 ERCOT>T 814_24 MO 7/3 cr:B
7/4 T final-read MO 7/3 cr:B
7/4 T initial-read MI 7/3 cr:B
then history A 1/1, de_energized 7/3
then no restatement to_cr:B
then no restatement from_cr:B

# In and out on one day serves no day, though the final has no start and comes first
ledger view:B
3/10@07:00 B move-in MI 3/10
3/10@14:00 B move-out MO 3/10
3/11@05:00 ERCOT>B final-read MO 3/10
3/11@07:00 ERCOT>B initial-read MI 3/10
then history not_ours 3/10

# A cancel that comes before the final that it names still counts toward backing out
given we serve
3/6 ERCOT>B 814_06 SW 3/10
3/11@04:00 ERCOT>B 867_03 F1 3/10 id:X action:cancel
3/11@05:00 ERCOT>B final-read SW 3/10 id:F1
3/20 ERCOT>B cancels SW
by 3/15 doubt order_backed_out
by 3/21 history B 1/1

# An untimed answer to a date change is passed on once
given A serves
3/3 B move-in MI 3/20
3/4 T accepts MI 3/20
3/6@12:00 T accepts-date MI 3/22
3/6@14:00 B redates MI 3/22
then 1 message 814_13
then no finding

# An untimed accept of a cancel is no finding, and the cancel is not rejected after it
given A serves
3/3 B move-in MI 3/20
3/4 T accepts MI 3/20
3/6@12:00 T accepts-cancel MI
3/6@14:00 B cancels MI
then order MI cancelled cr_requested
then no message 814_09 reject
then no finding

# A reject shows its order, where the archive has only inbound rows
ledger view:B
3/5 ERCOT>B 814_17 MI action:reject
3/11 ERCOT>B initial-read MI 3/10
then order MI move_in rejected
then history B 3/10

# The ESI ID says who owes an answer, until a row names the TDSP
ledger view:B
3/3 B move-in MI 3/20
3/10 T>B invoices I1 3/1
by 3/9 duty 814_04 owed_by:1039940674000
by 3/11 duty 814_04 owed_by:T

# Usage whose start has a wrong year does not move a gain back
ledger view:B
3/11 ERCOT>B initial-read MI 3/10
4/2 ERCOT>B monthly-read U1 4/1 from:3/10/2024
then history B 3/10

# A loss notice that comes again days after its cancel is a new order
given we serve
3/3 ERCOT>B 814_06 SW 3/10
3/4 ERCOT>B cancels SW
3/6 ERCOT>B 814_06 SW 3/10
3/11 ERCOT>B final-read SW 3/10
then history B 1/1, not_ours 3/10

# Monthly usage that is dated next year does not hide a silent meter
ledger view:B
1/2 - opening 1/1 cr:B
2/11 ERCOT>B monthly-read U0 2/10 from:1/1
3/13 ERCOT>B monthly-read U1 3/12/2026 from:2/10
then doubt usage_stopped start:2/10

# Nor does it hide the month that it was meant for
ledger view:B
1/2 - opening 1/1 cr:B
2/11 ERCOT>B monthly-read U0 2/10 from:1/1
3/13 ERCOT>B monthly-read U1 3/12/2026 from:2/10
4/11 ERCOT>B monthly-read U2 4/10 from:3/12
by 4/12 doubt usage_gap start:2/10 end:3/12

# Two retailers that each have a final and an initial read on one day
2/11 T final-read X 2/10 from:2/10 cr:B
2/11@11:00 T final-read Y 2/10 from:2/10 cr:A
2/11@13:00 T initial-read X 2/10 cr:A
2/11@14:00 T initial-read Y 2/10 cr:B
then 2 order complete
then history B 2/10

# A move-out that is known by its 867_04 still follows its own retailer's move-in
1/2 - opening 1/1 cr:A
2/10 B move-in MI 2/10
2/11 T initial-read MI 2/10 cr:B
2/11@11:00 B move-out MO 2/10
2/12 T initial-read MO 2/10 cr:C
then history A 1/1, C 2/10

# ERCOT rejects an id that it has had a request for, whatever else has borne it since
3/3 A move-in MI 3/4
3/5 T initial-read MI 3/4 cr:A
5/2 T initial-read MI 5/1 cr:B
5/5 B move-out MI 5/9
then 2 order
then message 814_25 duplicate

# A move-in that our rules cancelled and the TDSP worked late is timed from its own day
3/7@06:00 A move-in M1 3/7
3/7@06:05 T accepts M1 3/7
3/7@08:00 A move-in M2 3/7
3/7@08:05 T accepts M2 3/7
3/11 T initial-read M2 3/10 cr:A
then finding M2 completed_late

# The usage of a later gain does not outlive a loss whose final read is missing
ledger view:B
1/2 - opening 1/1 cr:B
2/11 ERCOT>B monthly-read U0 2/10 from:1/1
2/26 ERCOT>B 814_06 SW 3/1
3/20 B move-in MI 3/21
3/22 ERCOT>B initial-read MI 3/21
4/11 ERCOT>B monthly-read U1 4/10 from:3/21
5/11 ERCOT>B monthly-read U2 5/10 from:4/10
by 5/12 order SW scheduled
by 5/12 doubt read_missing start:3/1 end:3/21 likely_state:not_ours

# A final with a wrong year and no order in the log ends nothing a year early
ledger view:B
1/2 - opening 1/1/2024 cr:B
3/3 ERCOT>B monthly-read U1 3/2 from:1/31
3/21 ERCOT>B final-read SW 3/20/2024 from:3/2/2024
then history B 1/1/2024
then finding read_far_from_order
then doubt order_open start:3/20 likely_state:not_ours

# An initial read with a wrong year and no order is dated by the usage that follows
ledger view:B
3/20 ERCOT>B initial-read 3/19/2024
4/19 ERCOT>B monthly-read U1 4/18 from:3/19
by 4/20 history B 3/19
by 4/20 no doubt

# A read is believed when it is the order that has the wrong year
ledger view:B
1/2 - opening 1/1 cr:B
3/14 B move-out MO 3/19/2026
3/20 ERCOT>B final-read MO 3/19 from:3/5
then history B 1/1, not_ours 3/19

# A read that is dated weeks before its order was asked for is not used
ledger view:B
5/1 B move-in MI 5/6
5/2 ERCOT>B 814_05 MI 5/6 action:accept
5/7 ERCOT>B initial-read MI 4/8
6/6 ERCOT>B monthly-read U1 6/5 from:5/6
then history B 5/6
then finding read_far_from_order

# A read under a used id, after a later order has ended the stay, begins another stay
ledger view:B
3/15 B move-in MI 3/20
3/21 ERCOT>B initial-read MI 3/20
3/23 B move-out MO 3/28
3/29 ERCOT>B final-read MO 3/28 from:3/20
4/10 ERCOT>B initial-read MI 4/9
then history B 3/20, not_ours 3/28, B 4/9
then no restatement

# A move-out that was rejected and is then read was sent again
ledger view:B
1/2 - opening 1/1 cr:B
3/8 B move-out MO 3/13
3/9 ERCOT>B rejects-move-out MO
3/17 ERCOT>B final-read MO 3/16 from:3/1
then history B 1/1, not_ours 3/16
then order MO rejected

# A final read for an order that ERCOT cancelled makes the end likely
ledger view:B
1/2 - opening 1/1 cr:B
3/8 B move-out MO 3/13
3/12 ERCOT>B cancels MO
3/14 ERCOT>B final-read MO 3/13 from:3/1
then history B 1/1
then doubt usage_disagrees start:3/13 likely_state:not_ours

# A gain that only usage showed is backed out once ERCOT has cancelled it and the usage falls
ledger view:B
3/19 B move-in MI 3/24
3/20 ERCOT>B 814_05 MI 3/24 action:accept
4/11 ERCOT>B monthly-read U1 4/10 from:3/24
4/16 ERCOT>B cancels MI
4/17 ERCOT>B 867_03 4/10 action:cancel order_id:U1
then order MI cancelled backed_out
then no doubt

# An 867_04 with no id, after a final with no days, is the move-in of an in-and-out
ledger view:B
3/10 B move-out MO 3/12
3/11 ERCOT>B accepts-move-out MO 3/12
3/13 ERCOT>B final-read 3/12 from:3/12
3/14 ERCOT>B initial-read 3/12
then history not_ours 3/12

# Our own switch shows that the days with no usage before it may hide a loss
ledger view:B
1/2 - opening 1/1 cr:B
4/9 ERCOT>B monthly-read U0 4/8 from:3/9
5/3 B switch SW 5/8
5/9 ERCOT>B initial-read SW 5/8
then doubt usage_gap start:4/8 end:5/8

# A cancel and rebill of the usage that showed our gain restates nothing
ledger view:B
3/19 B move-in MI 3/24
3/20 ERCOT>B 814_05 MI 3/24 action:accept
4/11 ERCOT>B monthly-read U1 4/10 from:3/24
4/17 ERCOT>B 867_03 4/10 action:cancel order_id:U1
4/18 ERCOT>B monthly-read U2 4/10 from:3/24
by 4/19 history B 3/24
by 4/19 no restatement

# A gain that only usage showed stands through its return
ledger view:B
3/19 B switch SW 3/24
3/20 ERCOT>B 814_05 SW 3/24 action:accept
4/11 ERCOT>B monthly-read U1 4/10 from:3/24
4/20 ERCOT>B 814_06 RET 3/25 code:020
4/21 ERCOT>B 867_03 4/10 action:cancel order_id:U1
4/22 ERCOT>B final-read RET 3/25 from:3/24
then history B 3/24, not_ours 3/25
then restatement RET start:3/25 from_cr:B

# A final with no id, on the day of our own switch, ends only the old account
ledger view:B
1/2 - opening 1/1 cr:B
3/8 B switch SW 3/10
3/9 ERCOT>B 814_05 SW 3/10 action:accept
3/11 ERCOT>B final-read 3/10 from:3/5
3/11@11:00 ERCOT>B initial-read 3/10
by 3/20 order SW complete
by 3/20 no doubt

# A loss notice that comes after its final, which had no id, is about the same order
ledger view:B
1/2 - opening 1/1 cr:B
3/11 ERCOT>B final-read 3/10 from:3/5
3/11@16:00 ERCOT>B 814_06 SW 3/10
then history B 1/1, not_ours 3/10
then no doubt

# An account that names no REP says nothing of who served
ledger view:B
3/20 ERCOT>B initial-read MI 3/19
3/25 - opening 3/19 list_source:billing list_date:3/25
by 3/26 no doubt

# Our gain is backed out when its only usage is cancelled, and then ERCOT cancels it
ledger view:B
3/19 B move-in MI 3/24
3/20 ERCOT>B 814_05 MI 3/24 action:accept
4/11 ERCOT>B monthly-read U1 4/10 from:3/24
4/16 ERCOT>B 867_03 4/10 action:cancel order_id:U1
4/17 ERCOT>B cancels MI
by 4/16 doubt order_backed_out likely_state:-
then order MI cancelled backed_out
then restatement MI start:3/24 from_cr:B

# A switch that names no date, and has no accept or read, begins with its usage
ledger view:B
3/4 B switch SW
4/10 ERCOT>B monthly-read U1 4/9 from:3/10
by 4/11 history B 3/10

# The days between a gain's date and its first usage are in doubt
ledger view:B
3/1 B move-in MI 3/4
4/10 ERCOT>B monthly-read U1 4/9 from:3/12
by 4/11 doubt usage_gap start:3/4 end:3/12

# An invoice shows that a gain began on its date, though its first days' usage is lost
ledger view:B
3/8 ERCOT>B 814_22 CSA 3/10
3/14 T>B invoices I0 3/13 from:3/10
4/13 ERCOT>B monthly-read U1 4/12 from:3/13
by 4/14 history B 3/10

# A notice that comes a day late restates nothing
ledger view:B
3/11 ERCOT>B 814_22 CSA 3/10
4/10 ERCOT>B monthly-read U1 4/9 from:3/10
by 4/11 history B 3/10
by 4/11 no restatement

# A final with no id fits our own move-in, though only its accept is in the log
ledger view:B
1/2 - opening 1/1 cr:B
3/6 ERCOT>B 814_05 MI 3/10 action:accept
3/11 ERCOT>B final-read 3/10 from:3/5
3/11@11:00 ERCOT>B initial-read 3/10
by 3/20 order MI complete
by 3/20 no doubt
