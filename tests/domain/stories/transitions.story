= A defaults on Monday 9 June
given A serves
6/9  ERCOT>T 814_03 MT 6/11 cr:P +TS
6/10 T accepts MT 6/11

= P has it by mass transition
given A defaults on Monday 9 June
6/12 T final-read MT 6/11
6/12 T initial-read MT 6/11

# A mass transition ends the loser's CSAs, active or pending
given P has it by mass transition
5/1 A starts-csa NOW
5/2 A starts-csa LATER 6/20
7/1 P move-out MO 7/8
7/9 T final-read MO 7/8
by 6/9 2 csa ended
then history A 1/1, P 6/11, de_energized 7/8

# And one that waits for a co-op's consent
given A defaults on Monday 9 June
ledger municipal:T
6/5 A starts-csa CSA
by 6/9 csa ended

# Another retailer's CSA goes on
given P has it by mass transition
5/1 L starts-csa CSA
7/1 P move-out MO 7/8
then order MO move_out_to_csa csa_holder:L

# The CSA ends though the log lacks the 814_03
given A serves
5/1  A starts-csa CSA
6/12 T initial-read MT 6/11 cr:P +TS
then csa ended

# And in the loser's own log
ledger view:A
1/2  - opening 1/1 cr:A
5/1  A starts-csa CSA
5/2  ERCOT>A 814_19 CSA action:accept
6/10 ERCOT>A 814_11 MT 6/11 +TS
then csa ended

# It lifts both kinds of switch hold
given P has it by mass transition
6/2 A>T 650_01 H1 code:SH001
6/2 T>A 650_02 H1 action:accept
6/3 T maintains +HOLD_ON
7/1 C switch SW 7/8
then order SW tdsp_should_reject:-

# An order for the loser is cancelled unless it is scheduled by Day 0
given A defaults on Monday 9 June
6/2 A move-in M0 6/9
6/2 A move-in M1 6/10
6/3 T accepts M0 6/9
6/3 T accepts M1 6/10
6/6 A move-in M2 6/6
by 6/9 order M0 scheduled
by 6/9 order M1 cancelled mass_transition
by 6/9 order M2 cancelled mass_transition
then message 814_08 A M2 mass_transition
then message 814_08 T M2

# The loser is who serves once the orders up to Day 0 are worked
given A defaults on Monday 9 June
6/2 B switch SW 6/6
6/3 T accepts SW 6/6
6/4 B move-out MO 6/30
by 6/9 order SW scheduled
by 6/9 order MO cancelled mass_transition

# A move-out to the loser's own CSA is cancelled
given A defaults on Monday 9 June
5/1 A starts-csa CSA
6/2 A move-out MO 6/12
6/3 T accepts MO 6/12
by 6/9 order MO move_out_to_csa cancelled mass_transition

# The loser's move-out is left up to two business days after the transition date
given A defaults on Monday 9 June
6/2 A move-out M1 6/13
6/2 A move-out M2 6/16
6/3 T accepts-move-out M1 6/13
6/3 T accepts-move-out M2 6/16
6/6 A move-out M3 6/10
by 6/9 order M1 scheduled
by 6/9 order M2 cancelled mass_transition
by 6/9 order M3 cancelled mass_transition

# With no date on the 814_03, the transition date is two days after it
given A serves
6/2 A move-out M1 6/13
6/2 A move-out M2 6/16
6/3 T accepts-move-out M1 6/13
6/3 T accepts-move-out M2 6/16
6/9 ERCOT>T 814_03 MT cr:P +TS
by 6/9 order M1 scheduled
by 6/9 order M2 cancelled

# Other retailers' orders are left, unless a cancel is pending
given A defaults on Monday 9 June
6/2 B switch SW 7/1
6/2 C move-in MI 7/15
6/3 T accepts SW 7/1
6/4 B move-out MO 7/8
6/6 C cancels MI
by 6/9 order SW scheduled
by 6/9 order MO in_review
by 6/9 order MI cancelled mass_transition

# The TDSP is not told of the end of an order that it never had
given A defaults on Monday 9 June
ledger closed
1/2@09:00 A move-in EARLY 1/20
1/2@09:30 ERCOT>T 814_03 FIRST 1/4 cr:P +TS
1/2@09:10 T initial-read OLD 1/1 cr:A
then order EARLY cancelled mass_transition
then message 814_08 A EARLY
then no message 814_08 T EARLY

# A TDSP's own log waits for ERCOT's cancels
ledger tdsp-view:T
1/2 - opening 1/1 cr:A
6/2 ERCOT>T move-out MO 6/30 cr:A
6/9 ERCOT>T 814_03 MT 6/11 cr:P +TS
then order MO in_review

# An acquisition cancels no order, ends no CSA and lifts no hold
given A serves
5/1 A starts-csa CSA
5/2 T maintains +HOLD_ON
6/6 A move-out MO 6/30
6/9 ERCOT>T 814_03 AQ1 6/11 cr:P +AQ
6/9@11:00 B switch SW 6/20
by 6/9 order MO in_review
by 6/9 csa active
then order SW tdsp_should_reject:SHF

# A move-out on or before its date trumps a transition
given A's move-out is scheduled for Wednesday 11 June
6/4 ERCOT>T 814_03 AQ1 6/11 cr:P +AQ
6/5 T accepts AQ1 6/11
then order AQ1 cancelled trumped_by_move_out changed_at:6/9@08:00

# So does a move-in, but not a later one
given A serves
6/2 ERCOT>T 814_03 AQ1 6/11 cr:P +AQ
6/2 ERCOT>T 814_03 AQ2 6/20 cr:Q +AQ
6/3 T accepts AQ1 6/11
6/3 T accepts AQ2 6/20
6/4 B move-in MI 6/12
6/5 T accepts MI 6/12
then order AQ1 scheduled
then order AQ2 cancelled trumped_by_move_in
then message 814_08 Q AQ2
then message 814_08 P AQ2

# One that is cancelled before its notices went out has nobody to tell but the TDSP
given A's move-out is scheduled for Wednesday 11 June
6/6 ERCOT>T 814_03 AQ1 6/20 cr:P +AQ
then order AQ1 cancelled
then 1 message 814_08

# The loser's log shows a transition rejected by its 814_11
ledger view:A
1/2  - opening 1/1 cr:A
6/10 ERCOT>A 814_11 MT 6/11 +AQ
6/11 ERCOT>A 814_11 MT action:reject code:A13
then order MT rejected tdsp_rejected

# Either kind asks for the usage history, with or without the flag
given A defaults on Monday 9 June
then duty 867_02 T MT overdue due:6/11@17:00
