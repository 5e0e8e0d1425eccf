= B's gain is scheduled and too late to cancel
given B's switch is scheduled for Wednesday 11 June
6/11 B files IAG on:SW kind:inadvertent_gaining

= A's return is scheduled before B agrees
given A filed for its loss
7/16 A move-in BACK 6/12 +IA
7/17 T accepts BACK 6/12

# The gaining retailer keeps at least one day
given B agreed that it gained in error
7/16 A move-in BACK 6/11 +IA
then message 814_17 A not_after_loss
then issue IAG agreed
then duty 814_16 met

# A backdated move-in needs a flag, but once accepted it is the return all the same
given B agreed that it gained in error
7/16 A move-in BACK 6/12
7/17 T accepts BACK 6/12
7/18 T initial-read BACK 6/12
then order BACK complete tdsp_should_reject:DIP
then finding tdsp_should_have_rejected BACK at:7/17@10:00
then history A 1/1, B 6/11, A 6/12
by 7/16 issue IAG agreed
by 7/17 issue IAG regaining
then issue IAG complete
then duty 814_16 met
then restatement BACK fees_paid_by:B

# It may go back 150 days and no more
given B switched it on 11 June
11/9  A move-in R1 6/12 +IA
11/10 A move-in R2 6/12 +IA
then order R1 tdsp_should_reject:-
then order R2 tdsp_should_reject:150

# A third retailer's order is a leapfrog
given B agreed that it gained in error
7/15 C switch S3 7/30
7/16 A move-in BACK 6/12 +IA
then order BACK tdsp_should_reject:LFG
by 7/15 plan A is LFG

# Unless it is being cancelled, or is the gaining retailer's own
given B agreed that it gained in error
7/15 C switch S3 7/30
7/15 C cancels S3
7/15 B move-in M3 7/31
7/16 A move-in BACK 6/12 +IA
then order BACK tdsp_should_reject:-

# A move-out counts once it is scheduled
given B agreed that it gained in error
7/15@11:00 B move-out MO 7/30
7/16       A move-in R1 6/12 +IA
7/17       T accepts-move-out MO 7/30
7/18       A move-in R2 6/13 +IA
then order R1 tdsp_should_reject:-
then order R2 tdsp_should_reject:MVO
then finding move_out_after_gain MO at:7/15@11:00

# With no gain there is no leapfrog
given B switched it on 11 June
7/16 Z move-in BACK 6/5 +IA
then order BACK tdsp_should_reject:-

# A switch hold stops switches and move-ins, and each kind has its own removal
given A serves
6/2       A>T 650_01 H1 code:SH001
6/2       T>A 650_02 H1 action:accept
6/2@11:00 T maintains +HOLD_ON
6/3       B switch S1 6/20
6/3       B move-in M1 6/23
6/3       A move-out MO 6/30
6/4       A>T 650_01 H2 code:SH002
6/4       T>A 650_02 H2 action:accept
6/5       B switch S2 6/24
6/6       A>T 650_01 H3 code:SH003
6/6       T>A 650_02 H3 action:accept
6/9       B switch S3 6/25
then 3 order tdsp_should_reject:SHF
then order S3 tdsp_should_reject:-

# Removing a tampering hold leaves the payment plan's
given A serves
6/2 T>A 650_02 H1 action:accept code:SH001
6/3 T>A 650_02 H2 action:accept code:SH003
6/4 B switch S1 6/20
6/5 T>A 650_02 H3 action:accept code:SH002
6/6 B switch S2 6/24
then order S1 tdsp_should_reject:SHF
then order S2 tdsp_should_reject:-

# A refused hold is no hold, and the TDSP can lift one
given A serves
6/2 T maintains +HOLD_ON
6/3 T maintains +HOLD_OFF
6/4 A>T 650_01 H1 code:SH001
6/4 T>A 650_02 H1 action:reject
6/5 B switch SW 6/20
then order SW tdsp_should_reject:-

# A completed move-out lifts a hold
given A's move-out is scheduled for Wednesday 11 June
6/4  T maintains +HOLD_ON
6/12 T final-read MO 6/11
6/13 B move-in MI 6/20
then order MI tdsp_should_reject:-

# Issues that name no complete gain are invalid
given B's switch is scheduled for Wednesday 11 June
6/2  ERCOT>T 814_03 MT 5/30 cr:P +TS
6/3  T initial-read MT 5/30
6/4  B files I1 on:NOSUCH kind:inadvertent_gaining
6/4  P files I2 on:MT kind:inadvertent_gaining
6/10 B files I3 on:SW kind:inadvertent_gaining
6/11 P files I4 on:SW kind:inadvertent_losing
then 4 issue invalid gain_not_complete
then no duty 814_16

# The gaining retailer may file once it is too late to cancel, and the issue falls with the gain
given B's gain is scheduled and too late to cancel
6/12 T cannot-do SW
by 6/11 issue IAG submitted losing_cr:A date_of_loss:6/11
then issue IAG invalid gain_not_complete
then no duty 814_16

# Even if agreed
given B's gain is scheduled and too late to cancel
6/11@11:00 A agrees IAG
6/12       T cannot-do SW
then issue IAG invalid

# Or regaining
given B's gain is scheduled and too late to cancel
6/13 A move-in BACK 6/12 +IA
6/16 T cannot-do SW
by 6/13 issue IAG regaining
then issue IAG invalid

# Each kind of issue has its submitter
given B switched it on 11 June
6/16 B files I1 on:SW kind:inadvertent_losing
6/16 A files I2 on:SW kind:inadvertent_gaining
6/16 A files I3 on:SW kind:rescission
then 3 issue invalid wrong_submitter

# The losing retailer is the one that served, not one whose read never came
given A serves
6/2  C switch S0 6/5
6/3  T accepts S0 6/5
6/3  B switch SW 6/11
6/12 T initial-read SW 6/11
6/16 A files IAG on:SW kind:inadvertent_losing
then issue IAG submitted losing_cr:A

# An unknown loser is whoever agrees
6/12 T initial-read SW 6/11 cr:B
6/16 B files RES on:SW kind:rescission
6/17 A agrees RES
then issue RES agreed losing_cr:A
then 2 duty RES owed_by:A

# Only a switch is rescinded
given B moved in on 11 June
6/16 B files RES on:MI kind:rescission
then issue RES invalid not_a_switch
by 6/16 plan A rescission is not_a_switch

# The window closes after the 25th day from the first available switch date
given B switched it on 11 June
6/27       B files R1 on:SW kind:rescission
6/27@11:00 A withdraws R1 code:oops
6/28       B files R2 on:SW kind:rescission
then issue R1 withdrawn reason:oops
then issue R2 invalid rescission_window_closed
then no duty marketrak
by 6/27 plan A rescission is ok earliest:6/12 latest:6/12 flags:CR unchecked:eligibility
by 6/28 plan A rescission is rescission_window_closed

# The filing date decides which window applies
given B switched it on 11 June
ledger rescission:15:6/20
6/19       B files R1 on:SW kind:rescission
6/19@11:00 B withdraws R1
6/20       B files R2 on:SW kind:rescission
then issue R1 withdrawn
then issue R2 rescission_window_closed

# A losing issue must be closed before a rescission is filed
given B switched it on 11 June
6/16 A files I1 on:SW kind:inadvertent_losing
6/17 B files I2 on:SW kind:rescission
6/18 B closes I1
6/19 B files I3 on:SW kind:rescission
then issue I1 unexecutable
then issue I2 invalid duplicate
then issue I3 submitted
by 8/1 plan A is ok rescinds:yes

# An agreement from the wrong party is ignored
given A filed for its loss
7/15 A agrees IAG
7/15 C agrees IAG
then issue IAG submitted

# An agreement revives an invalid issue, with the parties known by then
given A serves
6/2  B switch SW 6/11
6/3  B files IAG on:SW kind:inadvertent_gaining
6/12 T initial-read SW 6/11
6/13 B move-out MO 6/30
6/16 A agrees IAG
then issue IAG agreed reason:- losing_cr:A date_of_loss:6/11
then finding record_contradicts_rule SW
then finding move_out_after_gain MO

# Unless another is open on that gain
given A filed for its loss
7/15 B files I2 on:SW kind:inadvertent_gaining
7/16 A agrees I2
then issue I2 invalid

# A row for an issue never submitted is a finding
given B switched it on 11 June
7/15 B agrees NOSUCH
then finding unknown_order

# An agreed issue can be withdrawn
given B agreed that it gained in error
7/16 A withdraws IAG
then issue IAG withdrawn
then no duty 814_16

# Or closed
given B agreed that it gained in error
7/16 T closes IAG code:leapfrog
then issue IAG unexecutable reason:leapfrog

# A duty that was done stays listed after its issue ends
given A's return is under way
7/17 A withdraws IAG
then issue IAG withdrawn
then duty 814_16 met

# A regaining issue can be closed
given A's return is under way
7/17 B closes IAG
then issue IAG unexecutable

# An issue goes back to where it was when its return fails
given A's return is under way
7/17 T rejects BACK
then issue IAG agreed

# A return does not wait for the agreement
given A's return is scheduled before B agrees
7/18 T cannot-do BACK
by 7/17 issue IAG regaining
then issue IAG submitted

# An agreement during the return counts
given A's return is scheduled before B agrees
7/17@11:00 B agrees IAG
7/18       T cannot-do BACK
by 7/17 issue IAG regaining
then issue IAG agreed

# A return completes an issue that is filed after it
given B switched it on 11 June
7/1 A move-in BACK 6/12 +CR
7/2 T initial-read BACK 6/12
7/3 A files IAG on:SW kind:inadvertent_losing
then issue IAG complete

# A return known only by its read completes the issue
given B agreed that it gained in error
7/18 T initial-read BACK 6/12 cr:A +IA
then issue IAG complete
then restatement BACK fees_paid_by:B

# A return that failed before the filing does not meet its deadline
given B switched it on 11 June
7/1  A move-in R1 6/12 +IA
7/2  T rejects R1
7/14 A files IAG on:SW kind:inadvertent_losing
then duty 814_16 A overdue due:7/26@17:00

# The customer's choice may return a move-in, but cannot file
given B moved in on 11 June
7/11 C files I0 on:MI kind:inadvertent_losing
7/14 B files IAG on:MI kind:inadvertent_gaining
7/16 C move-in BACK 6/12 +IA
7/17 T initial-read BACK 6/12
by 7/11 plan C is no_gain
by 7/15 plan C is ok gain:MI
then issue I0 wrong_submitter
then issue IAG complete
then history A 1/1, B 6/11, C 6/12

# But not a switch
given B agreed that it gained in error
7/16 C move-in BACK 6/12 +IA
by 7/16 issue IAG agreed

# An inadvertent gain returns by the tenth day after filing, a business day back
given B agreed that it gained in error
7/19 A move-in R1 7/18 +IA
7/21 A move-in R2 7/19 +IA
7/28 A move-in R3 7/24 +IA
7/28 A move-in R4 7/25 +IA
then finding wrong_regain_date R2
then finding wrong_regain_date R4
then 2 finding

# A rescission returns on the day after the loss
given B switched it on 11 June
6/16 B files RES on:SW kind:rescission
6/20 A agrees RES
6/25 A move-in BACK 6/13 +CR
then finding wrong_regain_date BACK
then duty marketrak late due:6/18@17:00
then duty 814_16 late due:6/24@17:00

# What the gaining retailer did since the loss is found at the filing, once
given B switched it on 11 June
6/10 B>T 650_01 BEFORE code:DC001
6/20 B>T 650_01 D1 code:DC001
6/21 A>T 650_01 D2 code:DC001
7/14 A files I1 on:SW kind:inadvertent_losing
7/15 A withdraws I1
7/16 A files I2 on:SW kind:inadvertent_losing
7/17 A withdraws I2
7/18 B>T 650_01 AFTER code:DC001
then finding disconnect_after_gain D1 at:7/14@10:00
then 1 finding

# A move-out is found once, though ERCOT's forward came before its request
given B agreed that it gained in error
7/16       ERCOT>T move-out MO 7/30 cr:B
7/16@11:00 B move-out MO 7/30
then 1 finding move_out_after_gain

# The gaining retailer's switch hold must be off before it agrees
given B agreed that it gained in error
7/1 B>T 650_01 H1 code:SH001
7/2 T>B 650_02 H1 action:accept
then finding switch_hold_not_removed at:7/15@10:00

# The TDSP's tampering hold is no finding
given B agreed that it gained in error
7/1 T maintains +HOLD_ON
then no finding
by 7/15 plan A is SHF

# Critical care must be restored within five business days
given A has it back
3/3 T maintains +CRITICAL_CARE until:12/31
then finding critical_care_not_restored BACK at:7/25@17:00

# It is restored
given A has it back
3/3  T maintains +CRITICAL_CARE
7/17 T maintains +CRITICAL_CARE
then no finding

# One that expired, or was the gaining retailer's, is not owed
given A has it back
3/3  T maintains +CRITICAL_CARE until:7/1
6/20 T maintains +CRITICAL_CARE
then no finding

# A return lists the usage and invoices to rebill
given A has it back
6/10 T monthly-read U0 from:5/10 6/9 kwh:700
7/11 T monthly-read U1 from:6/11 7/10 cr:B kwh:900
7/11 T>B invoices I1 from:6/11 7/10 amount:55.10
7/12 T>B invoices I2 from:6/11 7/10 amount:9.00
7/13 T>B 810_02 on:I2 action:cancel
then rebill 867_03 U1 days_moved:28 kwh:900
then rebill 810_02 I1 days_moved:28 amount:55.10
then 2 rebill

# Nothing is rebilled further back than 150 days
given B switched it on 11 June
7/11  T>B invoices I1 from:6/11 7/10
8/11  T>B invoices I2 from:7/10 8/9
12/17 A move-in BACK 6/12 +IA
12/18 T initial-read BACK 6/12
then rebill I2 days_moved:20
then 1 rebill

# A restatement stops at the next change
given B switched it on 11 June
7/2  T initial-read S3 7/1 cr:C
7/16 A move-in BACK 6/12 +IA
7/17 T initial-read BACK 6/12
then restatement start:6/12 end:7/1 from_cr:B to_cr:A
then history A 1/1, B 6/11, A 6/12, C 7/1

# An ordinary order restates nothing
given B switched it on 11 June
then no restatement

# The plan gives the dates that are open
given B agreed that it gained in error
by 7/21 plan A is ok gain:SW gaining_cr:B date_of_loss:6/11 earliest:6/12 latest:7/18 date:6/12 flags:IA unchecked:-
by 8/1 plan A is latest:7/24
by 7/21 plan A 7/19 is wrong_regain_date
by 7/21 plan A 6/11 is not_after_loss
by 12/1 plan A is ok earliest:7/4
by 12/1 plan A 7/3 is 150
then plan A is wrong_regain_date earliest:8/3 latest:7/24
then plan B is no_gain
then plan Z is no_gain

# A scheduled order is the gain while the loser still serves
given B's switch is scheduled for Wednesday 11 June
by 6/16 plan A is ok gain:SW date_of_loss:6/11

# A move-out is no gain
given A's move-out is scheduled for Wednesday 11 June
6/12 T final-read MO 6/11
6/20 T initial-read MI 6/19 cr:B
then plan A is no_gain

# A premise that is back has nothing to return
given A has it back
by 7/16 plan A is ok
by 7/17 plan A is already_returned gain:SW date:-
by 7/21 plan A is already_returned gain:SW issue_id:IAG gaining_cr:B

# A return takes the date that its issue last proposed
given A filed for its loss
7/14@11:00 A files IAG on:SW kind:inadvertent_losing 6/18
7/15       B agrees IAG 6/20
7/15@11:00 A marketrak IAG 6/25
7/17       A move-in R1 6/12 +IA
7/18       A move-in R2 6/25 +IA
by 7/14 issue IAG proposed_date:6/18
then issue IAG proposed_date:6/25
by 7/16 plan A is ok date:6/25
by 7/16 plan A 6/12 is wrong_regain_date
then finding wrong_regain_date R1
then 1 finding

# A rescission has one date, whatever was proposed
given B switched it on 11 June
6/16 B files RES on:SW kind:rescission 6/13
6/18 A move-in BACK 6/12 +CR
by 6/17 plan A is ok date:6/12
then no finding

# A vacant premise has no losing retailer to owe the return
1/2  - opening 1/1
6/2  B move-in MI 6/11
6/12 T initial-read MI 6/11
6/16 B files IAG on:MI kind:inadvertent_gaining
6/17 C agrees IAG
then issue IAG agreed losing_cr:- owed_by:- due:-
then no duty 814_16

# A disconnect for tampering charges is one for non-pay
given A filed for its loss
7/15 B>T 650_01 D5 code:DC005
then finding disconnect_after_gain D5

# A return is a priority only while the power is off
given B switched it on 11 June
7/1 B>T 650_01 D1 code:DC001
7/2 A move-in R1 6/12 +IA +PRIORITY
7/3 B>T 650_01 C1 code:RC001
7/7 A move-in R2 6/13 +IA +PRIORITY
then finding priority_return R2
then 1 finding

# A return flagged CR within the window has no fees, though the log has no issue
given B switched it on 11 June
6/27 A move-in BACK 6/12 +CR
6/30 T initial-read BACK 6/12
then restatement BACK fees_paid_by:-

# After the window, nothing shows that the filing was in time
given B switched it on 11 June
6/28 A move-in BACK 6/12 +CR
6/30 T initial-read BACK 6/12
then restatement BACK fees_paid_by:B

# A return lists what the regaining retailer should now bill
given A has it back
7/11 T monthly-read U1 from:6/11 7/10 cr:B kwh:900
7/21 T 867_03 on:U1 action:cancel
7/21@11:00 T monthly-read U2 from:6/12 7/10 cr:A kwh:880
7/21@11:00 T>A invoices I2 from:6/12 7/10 amount:54.00
7/22 T>A 810_02 on:I2 action:cancel
7/23 T>A invoices I3 from:6/12 7/10 amount:53.00
by 7/18 restatement days:36 days_without_usage:36
then restatement days:36 days_without_usage:8
then bill U2 days_moved:28 kwh:880
then bill I3 amount:53.00
then 2 bill
then 1 rebill

# A return that only usage completes has its fees, once
given A's return is under way
7/17 T final-read BACK 6/12 cr:B
7/21 T monthly-read U1 from:6/12 7/10 cr:A
7/22 T 867_03 on:U1 action:cancel
then restatement to_cr:A fees_paid_by:B
then restatement to_cr:B fees_paid_by:-

# An issue says when its status last changed
given A serves
6/2  B switch SW 6/11
6/12 T initial-read SW 6/11
6/20 A>B files MT on:SW kind:inadvertent_losing
6/23 B>A agrees MT on:SW
by 6/24 issue MT agreed changed_at:6/23@10:00

# A loss that turns out to be our own return undoes the other loss of its day
ledger view:A
1/2 - opening 1/1 cr:A
3/6 ERCOT>A 814_06 BACK 3/10
3/7 ERCOT>A 814_06 SW 3/10
3/11 ERCOT>A 814_14 BACK kind:move_in +CR
then order BACK move_in cr:A

# A return may come before its issue, and its read after
6/12 T initial-read SW 6/11
7/13 A move-in BACK 6/12 +IA
7/14 A files IAG on:SW kind:inadvertent_losing
7/17 T final-read BACK 6/12 cr:B
by 7/17 order BACK in_review
