= A's own log of its loss
ledger view:A
1/2  - opening 1/1 cr:A
6/9  ERCOT>A 814_06 THEIRS 6/11
6/12 ERCOT>A final-read THEIRS 6/11

# With no flag, a move-in that the TDSP rejects is no return
given B agreed that it gained in error
7/16 A move-in BACK 6/12
7/17 T rejects BACK code:DIP
then issue IAG agreed
then duty 814_16 overdue

# With no flag and no accept, the read shows the return
given B agreed that it gained in error
3/3  T maintains +CRITICAL_CARE
7/16 A move-in BACK 6/12
7/18 T initial-read BACK 6/12
then issue IAG complete
then finding critical_care_not_restored BACK

# With no issue, the loser's move-in is a return if no safety net goes back that far
given B switched it on 11 June
7/16 A move-in BACK 7/8
7/17 T accepts BACK 7/8
7/18 T initial-read BACK 7/8
then restatement BACK fees_paid_by:B
then finding tdsp_should_have_rejected BACK
then plan A is already_returned

# Five business days back, it may be a new customer's
given B switched it on 11 June
7/16 A move-in MI 7/9
7/17 T accepts MI 7/9
7/18 T initial-read MI 7/9
then order MI tdsp_should_reject:DIP
then finding possible_safety_net MI
then 1 finding
then restatement MI fees_paid_by:-
then plan A is no_gain

# Unless an issue is open
given B agreed that it gained in error
7/16 A move-in BACK 7/14
7/17 T accepts BACK 7/14
then issue IAG regaining
then finding tdsp_should_have_rejected BACK
then 1 finding

# Or it is dated the day after the loss
given B switched it on 11 June
6/16 A move-in BACK 6/12
6/17 T accepts BACK 6/12
then plan A is already_returned

# Another retailer's unflagged move-in returns nothing
given B moved in on 11 June
7/14 B files IAG on:MI kind:inadvertent_gaining
7/16 C move-in M3 6/12
7/17 T accepts M3 6/12
then issue IAG submitted

# Nor does the loser's, for a date after the premise changed hands again
given B switched it on 11 June
7/2  T initial-read S3 7/1 cr:C
9/16 A move-in MI 8/1
9/17 T accepts MI 8/1
9/18 T initial-read MI 8/1
then restatement MI fees_paid_by:-

# In a retailer's own log a missing flag is no finding
given A's own log of its loss
7/14 A files IAG on:THEIRS kind:inadvertent_losing
7/16 A move-in BACK 6/12
7/17 ERCOT>A 814_05 BACK 6/12 action:accept
7/18 ERCOT>A initial-read BACK 6/12
by 7/16 issue IAG regaining
then order BACK tdsp_should_reject:-
then issue IAG complete
then no finding
then plan A is already_returned

# Even where the loss is missing from it
ledger view:A
7/16 A move-in BACK 6/12
7/17 ERCOT>A 814_05 BACK 6/12 action:accept
then no finding

# A return whose request is missing is known by its accept
given A's own log of its loss
7/17 ERCOT>A 814_05 BACK 6/20 action:accept
then plan A is already_returned gain:THEIRS

# Or by its read, if that is dated the day after the loss
given A's own log of its loss
7/18 ERCOT>A initial-read BACK 6/12
then plan A is already_returned
then restatement BACK start:6/12 to_cr:A

# Any other read may only be late
given A's own log of its loss
7/18 ERCOT>A initial-read MINE 7/1
then plan A is no_gain
then no restatement

# The switch was requested by the day that we heard of it, so a rescission can be too late
given A's own log of its loss
by 7/4 plan A rescission is ok
by 7/5 plan A rescission is rescission_window_closed

# Or by the date of loss, if we heard only afterwards
ledger view:A
1/2  - opening 1/1 cr:A
6/16 ERCOT>A final-read THEIRS 6/11
by 7/6 plan A rescission is ok
by 7/7 plan A rescission is rescission_window_closed

# An issue finds the loss whose final read had no order id
ledger view:A
1/2  - opening 1/1 cr:A
6/12 ERCOT>A final-read 6/11
6/16 A files IAG on:THEIRS kind:inadvertent_losing
6/17 B agrees IAG
6/18 A move-in BACK 6/12
6/19 ERCOT>A initial-read 6/12
then issue IAG complete date_of_loss:6/11 gaining_cr:B
then restatement BACK from_cr:B fees_paid_by:B
then no finding

# An issue that names no order is about the latest gain
given B switched it on 11 June
6/16 B files I1 kind:rescission
6/17 B withdraws I1
6/18 A files I2 kind:inadvertent_losing
then issue I1 withdrawn SW
then issue I2 submitted SW

# One that names another order is not
given B switched it on 11 June
6/16 A files IAG on:OTHER kind:inadvertent_losing
then issue IAG invalid gain_not_complete
