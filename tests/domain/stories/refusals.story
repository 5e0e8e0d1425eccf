= ERCOT refuses the move-in's 814_28
given B's move-in is scheduled for Wednesday 11 June
6/11       T cannot-do MI id:X1 code:T018
6/11@10:30 ERCOT>T 814_29 MI action:reject code:A13

= A's move-out has its final read
given A's move-out is scheduled for Wednesday 11 June
6/12 T final-read MO 6/11 id:R1 cr:A

# An order goes on when ERCOT refuses its 814_28
given ERCOT refuses the move-in's 814_28
6/12 T initial-read MI 6/11
by 6/11@10:15 order MI unexecutable
by 6/11 order MI scheduled code:-
then history A 1/1, B 6/11
then message 814_29 reject A13
then no duty 814_28
then no finding

# The refusal may name the 814_28, and share its moment with the read
given B's move-in is scheduled for Wednesday 11 June
6/12 T cannot-do MI id:X1
6/12 ERCOT>T 814_29 X1 action:reject
6/12 T initial-read MI 6/11
then order MI complete

# An 814_29 that accepts changes nothing
given B's move-in is scheduled for Wednesday 11 June
6/11       T cannot-do MI
6/11@10:30 ERCOT>T 814_29 MI action:accept
then order MI unexecutable
then duty 814_29 ERCOT met

# A missing 814_29 is not held against ERCOT
given ERCOT refuses the move-in's 814_28
6/13 T cannot-do MI
then order MI unexecutable
then duty 814_29 ERCOT met
then duty 814_29 ERCOT not_observed

# A refused notice of a permit leaves the order in review
given A serves
6/2       B move-in MI 6/11
6/3       T needs-permit MI
6/3@11:00 ERCOT>T 814_29 MI action:reject
by 6/3 order MI in_review

# An order goes back to the permit or the cancel that it was waiting for
given A serves
6/2       B move-in M1 6/11
6/2       C move-in M2 6/20
6/3       T needs-permit M1
6/3       C cancels M2
6/4       T cannot-do M1
6/4       T cannot-do M2
6/4@11:00 ERCOT>T 814_29 M1 action:reject
6/4@11:00 ERCOT>T 814_29 M2 action:reject
6/5       T accepts-cancel M2
by 6/4 order M1 permit_pending
by 6/4 order M2 cancel_pending
then order M2 cancelled cr_requested

# A final read that ERCOT refuses ends nothing, and is owed again
given A's move-out has its final read
6/12@11:00 ERCOT>T 824 R1
6/18       T final-read MO 6/11 id:R2 cr:A
by 6/12@10:30 history A 1/1, de_energized 6/11
by 6/17 history A 1/1
by 6/17 order MO scheduled effective_date:-
by 6/17 duty 867_03 T overdue
then history A 1/1, de_energized 6/11

# A retailer's 824 refuses nothing at ERCOT
given A's move-out has its final read
6/13 A 824 R1 action:reject
then order MO complete

# A refused correction leaves the read before it
given A's move-out has its final read
6/16       T final-read MO 6/13 id:R2 cr:A
6/16@11:00 ERCOT>T 824 R2
then history A 1/1, de_energized 6/11

# A switch that has its 867_04 needs no final read
given B's switch is scheduled for Wednesday 11 June
6/12 T final-read SW 6/11 id:R1
6/12 T initial-read SW 6/11
6/13 ERCOT>T 824 R1
then order SW complete

# Refused usage completes no order, until it comes again
given B's switch is scheduled for Wednesday 11 June
7/11 T monthly-read U1 from:6/11 7/10 cr:B
7/14 ERCOT>T 824 U1
7/15 T monthly-read U1 from:6/11 7/10 cr:B
by 7/14 order SW scheduled
then order SW complete

# A TDSP's own log shows ERCOT's refusals too
ledger tdsp-view:T
1/2  - opening 1/1 cr:A
6/12 T final-read MO 6/11 id:R1 kind:move_out
6/13 ERCOT>T 824 MO
then history A 1/1
then order MO in_review requested_date:6/11
