= B's own log of its gain
ledger view:B
6/2  B switch SW 6/11
6/3  ERCOT>B 814_05 SW 6/11 action:accept
6/12 ERCOT>B initial-read SW 6/11

= A's own log of a loss notice
ledger view:A
1/2 - opening 1/1 cr:A
6/9 ERCOT>A 814_06 THEIRS 6/11

= the TDSP's own log
ledger tdsp-view:T
1/2 - opening 1/1 cr:A
6/2 ERCOT>T 814_03 MI 6/11 cr:B kind:move_in

# A retailer's log lists only what ERCOT sent it
given B's own log of its gain
then history B 6/11
then 2 message recorded:yes
then 2 message
then no duty overdue
then duty 814_04 met
then duty 867_03 not_observed

# It makes no checks and runs no timers
ledger view:B
1/2 - opening 1/1 cr:B zip:75201
6/2 B switch SW 12/30 zip:77001
6/2 B move-out MO 6/11 +2W
6/3 B cancels NOSUCH
then 2 order in_review
then no message

# It shows ERCOT's rejects, and how soon they came
ledger view:B
6/2       B switch SW 6/11
6/2       B move-in MI 6/11
6/2       B move-out MO 6/11
6/2@11:30 ERCOT>B 814_02 SW code:A13
6/3       ERCOT>B 814_05 MI action:reject
6/3       ERCOT>B rejects-move-out MO
then order SW ercot_rejected A13
then order MI tdsp_rejected
then order MO ercot_rejected
then duty 814_02 ERCOT late due:6/2@11:00
then no finding

# Its cancels and date changes move by ERCOT's answers
ledger view:B
6/2  B move-in MI 6/11
6/3  ERCOT>B 814_05 MI 6/11 action:accept
6/4  B cancels MI
6/5  ERCOT>B rejects-cancel MI
6/6  B redates MI 6/18
6/9  ERCOT>B accepts-date MI
6/10 B cancels MI
6/11 ERCOT>B accepts-cancel MI
by 6/4 order MI cancel_pending
by 6/9 order MI scheduled scheduled_date:6/18
then order MI cancelled cr_requested

# After its own service nothing is its business, until it gains again
given A's own log of a loss notice
6/12 ERCOT>A final-read THEIRS 6/11 kind:move_in
7/2  ERCOT>A final-read OTHER 7/1 kind:move_out
8/2  ERCOT>A initial-read MINE 8/1
by 6/9 order THEIRS scheduled inferred:yes
then history A 1/1, not_ours 6/11, not_ours 7/1, A 8/1
then period not_ours THEIRS

# Even after its own move-out
ledger view:A
1/2  - opening 1/1 cr:A
6/2  A move-out MO 6/11
6/3  ERCOT>A accepts-move-out MO 6/11
6/12 ERCOT>A final-read MO 6/11
then history A 1/1, not_ours 6/11

# A loss is moved, then called off
given A's own log of a loss notice
6/10 ERCOT>A redates THEIRS 6/18
6/11 ERCOT>A cancels THEIRS
by 6/10 order THEIRS scheduled_date:6/18
then order THEIRS cancelled ercot_cancelled

# The retailer whose log it is, is never taken for the TDSP
ledger view:A
6/2 A accepts-cancel X
then no finding

# The loser plans a return with what it can see
given A's own log of a loss notice
6/12 ERCOT>A final-read THEIRS 6/11
6/16 A files IAG on:THEIRS kind:inadvertent_losing
6/18 A move-in BACK 6/12 +IA
6/19 ERCOT>A initial-read BACK 6/12
by 6/17 plan A is ok gaining_cr:- unchecked:LFG,MVO,SHF
by 6/17 plan A rescission is ok unchecked:LFG,MVO,SHF,eligibility
then issue IAG complete
then duty 814_16 met
then history A 1/1, not_ours 6/11, A 6/12

# The gainer sees a return as a loss dated before its notice
given B's own log of its gain
6/16 B files RES on:SW kind:rescission
6/17 A agrees RES
6/18 ERCOT>B 814_06 THEIRS 6/12
6/19 ERCOT>B final-read THEIRS 6/12
by 6/18 issue RES regaining
then issue RES complete
then duty marketrak met
then duty 814_16 not_observed
then restatement THEIRS from_cr:B to_cr:A days_without_usage:-

# A loss that is announced ahead is no return
given B's own log of its gain
6/16 B files IAG on:SW kind:inadvertent_gaining
6/18 ERCOT>B 814_06 THEIRS 6/20
6/23 ERCOT>B final-read THEIRS 6/20
then issue IAG submitted

# A CSA holder's log
ledger view:L
5/1  L starts-csa CSA
5/2  ERCOT>L 814_19 CSA action:accept
6/9  ERCOT>L 814_22 MO 6/11
6/12 ERCOT>L initial-read MO 6/11
7/1  L deletes-csa END
7/2  ERCOT>L 814_19 END action:accept
by 5/1 csa waiting
by 7/1 csa active
then csa deleted
then 2 duty 814_19 met
then history L 6/11

# A transition in the gainer's log
ledger view:P
6/3  ERCOT>P 814_14 MT 6/11 +TS
6/12 ERCOT>P initial-read MT 6/11
then order MT mass_transition complete
then history P 6/11

# A TDSP's log shows its own duties and not ERCOT's forwards
given the TDSP's own log
6/5  T accepts MI 6/11
6/12 T initial-read MI 6/11
then order MI complete inferred:yes
then history A 1/1, B 6/11
then duty 814_04 late
then duty 867_03 overdue
then duty 814_05 not_observed
then 1 message

# ERCOT's cancel waits for the TDSP's answer
given the TDSP's own log
6/3 ERCOT>T cancels MI
6/4 T accepts-cancel MI
by 6/3 order MI cancel_pending
then order MI cancelled ercot_cancelled

# As does its date change
given the TDSP's own log
6/3 ERCOT>T redates MI 6/18
6/4 T accepts-date MI
then order MI in_review requested_date:6/18

# The TDSP's rejects are worked out in its own log too
given the TDSP's own log
6/12 T initial-read MI 6/11
7/1  ERCOT>T 814_03 BACK 6/12 cr:A kind:move_in
7/1  ERCOT>T 814_03 WHAT 6/13 cr:A
then order BACK tdsp_should_reject:DIP
then order WHAT tdsp_should_reject:-

# The gainer's move-out to a CSA is found from its forward
given the TDSP's own log
6/12 T initial-read MI 6/11
6/16 B files IAG on:MI kind:inadvertent_gaining
6/17 ERCOT>T 814_03 MO 6/30 cr:B kind:move_out_to_csa
then finding move_out_after_gain MO

# A TDSP's log refuses no registration, and sees ERCOT answer it
given the TDSP's own log
6/3       T retires R1
6/3@15:00 ERCOT>T 814_21 R1 action:accept
then history A 1/1, inactive 6/3
then duty 814_21 ERCOT late

# A municipal TDSP's log of a CSA
ledger tdsp-view:T
6/2 ERCOT>T starts-csa CSA id:FORWARD cr:L
6/3 T 814_19 CSA action:accept
then csa L active
then no finding

# The loser's log names the gainer that its issue names
given A's own log of a loss notice
6/12 ERCOT>A final-read THEIRS 6/11
6/16 A files IAG on:THEIRS kind:inadvertent_losing
6/17 B agrees IAG
6/18 A move-in BACK 6/12 +IA
6/19 ERCOT>A initial-read BACK 6/12
then restatement BACK from_cr:B to_cr:A fees_paid_by:B

# Or that the order names, also when a read is corrected
ledger view:A
1/2  - opening 1/1 cr:A
6/20 ERCOT>A 814_06 THEIRS 6/11 cr:B
6/23 ERCOT>A final-read THEIRS 6/11
6/25 ERCOT>A final-read THEIRS 6/13
then restatement start:6/11 end:6/23 from_cr:A to_cr:B
then restatement start:6/11 end:6/13 from_cr:B to_cr:A
