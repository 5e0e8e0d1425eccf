= B is switching
given A serves
6/2  B switch SW 6/11
6/3  T accepts SW 6/11

= our book
ledger view:B
1/2  - opening 1/1 cr:B
2/11 ERCOT>B monthly-read U1 from:1/1 2/10

= we lost it
given our book
3/6  ERCOT>B 814_06 X 3/10
3/11 ERCOT>B final-read X id:U2 from:2/10 3/10

# A read with no order id completes the one order that it fits
given B is switching
6/13 T initial-read 6/12
6/13@11:00 T final-read 6/12
then order SW complete effective_date:6/12
then history A 1/1, B 6/12
then no finding

# Of two open orders, the date tells which a read is for
given A serves
6/2  B move-in M1 6/11
6/2  C move-in M2 6/25
6/3  T accepts 6/11
6/3  T accepts 6/25
6/26 T initial-read 6/25
then order M1 scheduled
then order M2 complete

# The retailer that a read names tells it too
given A serves
6/2  B move-in M1 6/11
6/2  C move-in M2 6/13
6/3  T accepts M1 6/11
6/3  T accepts M2 6/13
6/16 T initial-read 6/12 cr:C
then order M2 complete

# A read that fits two orders equally belongs to neither
given A serves
6/2  B move-in M1 6/11
6/2  C move-in M2 6/13
6/3  T accepts M1 6/11
6/3  T accepts M2 6/13
6/16 T initial-read 6/12
then 2 order scheduled
then finding ambiguous_order
then 1 finding
then 2 doubt read_missing

# A read that is sent again with no order id leaves the next order alone
given A serves
6/2  B move-in M1 6/11
6/2  C move-in M2 6/13
6/3  T accepts M1 6/11
6/3  T accepts M2 6/13
6/11 T initial-read 6/11
6/12 T initial-read 6/11
then order M2 scheduled

# A read long after an order's date is not that order's
given B is switching
9/2 T initial-read 9/1 cr:B
then order SW scheduled
then order inferred-2025-09-01 complete inferred:yes

# An archive with no order ids at all still follows a cancel and a date change
given our book
3/3  B move-out MO 3/20
3/4  ERCOT>B accepts-move-out 3/20
3/5  B redates 3/25
3/6  ERCOT>B accepts-date 3/25
3/7  B cancels
3/10 ERCOT>B accepts-cancel
then order MO cancelled scheduled_date:3/25
then no finding

# A reject with no order id goes to the request of its type
ledger view:B
3/3  B move-in MI 3/20
3/3  B switch SW 3/21
3/4  ERCOT>B 814_17 action:reject
then order MI rejected
then order SW in_review

# A final with no order ends our service, and an initial read starts it again
given our book
3/11 ERCOT>B final-read from:2/10 3/10
5/2  ERCOT>B initial-read 5/1
then history B 1/1, not_ours 3/10, B 5/1

# A loss notice and its final find each other with no ids
given our book
3/6  ERCOT>B 814_06 3/10
3/11 ERCOT>B final-read from:2/10 3/11
then 1 order complete
then 1 order

# Usage with no action that names a loss is its final
given our book
3/6  ERCOT>B 814_06 X 3/10
3/11 ERCOT>B 867_03 X from:2/10 3/10
then history B 1/1, not_ours 3/10

# Usage with no action that names our own gain is not
ledger view:B
3/3  B move-in MI 3/10
3/11 ERCOT>B initial-read MI 3/10
4/11 ERCOT>B 867_03 MI from:3/10 4/10
then history B 3/10
then no finding

# A replacement that names a final read corrects it
given we lost it
3/20 ERCOT>B 867_03 U2 id:U3 from:2/10 3/12
then history B 1/1, not_ours 3/12
then 1 order
then finding read_corrected

# The new retailer's usage proves a read that was lost
given B is switching
7/11 T monthly-read U1 from:6/11 7/10 cr:B
by 6/12 doubt order_open 6/11 likely_cr:B
by 7/9 doubt read_missing 6/11 cr:A likely_cr:B
by 7/12 no doubt
then period B 6/11 basis:usage
then order SW complete
then no finding

# If its first month is lost too, the order keeps its date and the hole is a doubt
given B is switching
6/5  T monthly-read U0 from:5/5 6/4 cr:A
8/11 T monthly-read U2 from:7/10 8/10 cr:B
then history A 1/1, B 6/11
by 8/12 doubt usage_gap start:6/11 end:7/10

# The read, when it comes, outranks the usage
given B is switching
7/11 T monthly-read U1 from:6/11 7/10 cr:B
7/20 T initial-read SW 6/10
then period B 6/10 basis:read
then history A 1/1, B 6/10

# A cancel of that usage opens the order again
given B is switching
7/11 T monthly-read U1 from:6/11 7/10 cr:B
7/15 T 867_03 U1 action:cancel
then order SW scheduled effective_date:-
then history A 1/1
then restatement from_cr:B to_cr:A

# In a retailer's own log it only puts the order in doubt
ledger view:B
6/2  B move-in MI 6/11
7/11 ERCOT>B monthly-read U1 from:6/11 7/10
7/15 ERCOT>B 867_03 action:cancel from:6/11 7/10
by 7/12 order MI complete
by 7/16 doubt order_backed_out start:6/11 likely_state:-
then no restatement

# The order stays complete while its rebill stands, even one that came first
given B is switching
7/11 T monthly-read U1 from:6/11 7/10 cr:B
7/14 T monthly-read U2 from:6/11 7/10 cr:B
7/15 T 867_03 U1 action:cancel from:6/11 7/10 cr:B
7/16 T 867_03 U1 action:cancel from:6/11 7/10 cr:B
then order SW complete
by 7/20 no doubt

# The old retailer's usage shows that an order was not worked
given B is switching
7/11 T monthly-read U1 from:6/9 7/10 cr:A
by 7/12 doubt read_missing likely_state:-
then order SW scheduled

# Our own usage does not complete our move-in for a new tenant
given our book
3/3  B move-in MI 3/5
3/4  ERCOT>B 814_05 MI 3/5 action:accept
3/11 ERCOT>B monthly-read U2 from:2/10 3/10
4/11 ERCOT>B monthly-read U3 from:3/10 4/10
then order MI scheduled

# A move-out whose final is lost points to the end of our service
given our book
3/3  B move-out MO 3/10
3/4  ERCOT>B accepts-move-out MO 3/10
then doubt read_missing start:3/10 likely_state:not_ours
then history B 1/1

# Usage after a loss puts it in doubt, and the cycle before that usage too
given we lost it
7/11 ERCOT>B monthly-read U3 from:6/11 7/10
by 7/12 doubt usage_disagrees start:6/11 end:- likely_cr:B
by 7/12 doubt usage_gap start:5/7 end:6/11

# Usage that a backdated return has overtaken is no doubt
given B is switching
6/12 T initial-read SW 6/11
7/11 T monthly-read U1 from:6/11 7/10 cr:B
7/21 A move-in RE 6/12 +IA
7/22 T initial-read RE 6/12
by 7/23 no doubt

# A meter that has been silent for over 70 days
given our book
by 4/21 no doubt
by 4/22 doubt usage_stopped start:2/10 likely_state:-
by 4/22 doubt usage_stopped start:3/17 likely_state:not_ours
then history B 1/1

# When it speaks again, the days between are a hole
given our book
6/11 ERCOT>B monthly-read U2 from:5/10 6/10
by 6/12 doubt usage_gap start:2/10 end:5/10
by 6/12 1 doubt

# A final read ends the silence
given we lost it
then no doubt

# An archive with no monthly usage has no holes in it
given A serves
6/2  A move-out MO 6/11
6/12 T final-read MO from:6/1 6/11 cr:A
then no doubt

# An open issue puts in doubt the days that a return would take back
given B is switching
6/12 T initial-read SW 6/11
6/20 A>B files MT on:SW kind:inadvertent_losing
by 6/21 doubt issue_open start:6/12 id:MT

# A retailer's log never says that a premise is de-energized
ledger view:B
1/2  - opening 1/1 action:retire
2/3  ERCOT>B creates 2/1
then history inactive 1/1, not_ours 2/1

# Not even when it begins with our own move-out
ledger view:B
3/3  B move-out MO 3/10
3/11 ERCOT>B final-read MO from:3/10 3/10
then period not_ours start:3/10

# Nor when the book gives no retailer
ledger view:B
1/2  - opening 1/1
then history not_ours 1/1

# A switch between two books that are both ours
ledger view:B,C
1/2  - opening 1/1 cr:B
3/3  C switch SW 3/12
3/10 ERCOT>B 814_06 3/12
3/13 ERCOT>B final-read 3/12
3/13 ERCOT>C initial-read 3/12
then history B 1/1, C 3/12
then 1 order

# Our read is overdue once the TDSP's time and ERCOT's have both run out
ledger view:B
3/3  B move-in MI 3/12 tdsp:T
3/4  ERCOT>B 814_05 MI 3/12 action:accept
by 3/18@11:30 duty 867_04 open owed_by:T
by 3/18@12:30 duty 867_04 overdue due:3/18@12:00
by 3/18@12:30 doubt read_missing

# And late if it comes after that
ledger view:B
3/3  B move-in MI 3/12
3/7  ERCOT>B 814_05 MI 3/12 action:accept
3/19 ERCOT>B initial-read MI 3/12
then duty 814_04 late due:3/6@10:00
then duty 867_04 late

# ERCOT has no time for a move-in's final read, so the TDSP's alone counts
given our book
3/6  ERCOT>B 814_06 X 3/10 kind:move_in
by 3/14 duty 867_03 X overdue due:3/13@17:00
by 3/14 duty 867_04 X not_observed

# An answer that was lost is not chased once the read has come
ledger view:B
3/3  B move-in MI 3/12
3/13 ERCOT>B initial-read MI 3/12
by 3/12 duty 814_04 overdue
then duty 814_04 not_observed

# Our monthly usage is late after the TDSP's three days and ERCOT's one
given our book
3/17 ERCOT>B monthly-read U2 from:2/10 3/10
then duty 867_03 late due:3/14@17:00

# A row with no time is in time on the day that it is due
ledger view:B
3/3  B move-in MI 3/12
3/6@12:00 ERCOT>B 814_05 MI 3/12 action:accept
then duty 814_04 met due:3/6@10:00

# With no times, usage is not wrong for coming before the read of the same day
given we lost it
4/21@12:00 ERCOT>B monthly-read U3 from:3/11 4/10
4/21@12:00 ERCOT>B initial-read RE 3/11
then no finding

# With times, it is
given we lost it
4/21@11:00 ERCOT>B monthly-read U3 from:3/11 4/10
4/21@11:30 ERCOT>B initial-read RE 3/11
then finding usage_for_wrong_cr

# With no times, a switch hold may have come off before that day's switch
given A serves
5/1  T maintains +HOLD_ON
6/2@12:00 B switch SW 6/11
6/2@12:00 A>T 650_01 SO code:SH002
6/2@12:00 T>A 650_02 SO action:accept
6/3@12:00 T accepts SW 6/11
then no finding

# What does not depend on the order of a day's rows is still found
given A serves
6/30@12:00 B move-in MI 6/2
6/30@12:00 T accepts MI 6/2
then finding tdsp_should_have_rejected

# Where a ledger has monthly usage, a gain that never gets any is in doubt too
ledger view:B monthly
3/3  B move-in MI 3/10
3/11 ERCOT>B initial-read MI 3/10
by 5/20 no doubt
then doubt usage_stopped start:3/11 likely_state:-

# Usage that begins days after an order's date may follow a short first read that was lost
given B is switching
7/16 T monthly-read U2 from:6/16 7/15 cr:B
then history A 1/1, B 6/11

# A hole before a gain of unknown kind may hide a vacancy
given A serves
7/3  T monthly-read U1 from:6/3 7/3 cr:A
7/22 T initial-read X 7/22 cr:B
then doubt usage_gap start:7/3 end:7/22

# Usage that ERCOT refuses completes nothing, even a final that another order had
given B is switching
8/28 T final-read X id:U6 8/27 from:6/11 cr:B
8/29 ERCOT>T 824 U6 action:reject
then order SW scheduled

# The retailer that gains by a transition is owed no final read
ledger view:B
5/5 ERCOT>B 814_14 TR 5/7 +TS
5/8 ERCOT>B initial-read TR 5/7
then no duty overdue

# A final that is sent again for more days corrects the first, even with no order id
given we lost it
3/24 ERCOT>B 867_03 U2 action:cancel from:2/10 3/10
3/24@11:00 ERCOT>B final-read from:2/10 3/21
then history B 1/1, not_ours 3/21
then no doubt

# When both reads are corrected, only the corrections are findings
given B is switching
6/12 T final-read SW id:U1 6/11 cr:A
6/12 T initial-read SW 6/11
6/20 T final-read SW id:U2 6/13 cr:A
6/20@11:00 T initial-read SW 6/13
by 6/20@10:30 finding read_dates_differ
then 2 finding read_corrected
then 2 finding
