= Texas SET 3.0
year 2011
1/3 - opening 1/1 cr:A tdsp:T

= a move-in under Texas SET 3.0
given Texas SET 3.0
6/6 B move-in MI 6/20
6/7 T accepts MI 6/20

# Under 3.0 the first available switch date is Day 3
given Texas SET 3.0
6/6@17:30 B switch SW
6/6       B switch EARLY 6/8
then order SW requested_date:6/10
then order EARLY before_fasd

# Under 3.0 a cancel must come before the second business day ahead
given a move-in under Texas SET 3.0
6/15 B redates MI 6/27
6/16 B cancels MI
then message 814_12 T
then message 814_09 too_late

# Under 3.0 a same-day move-in is not urgent
given Texas SET 3.0
6/6 B move-in MI 6/6
then message 814_03 due:6/6@12:00

# Under 3.0 a retailer's acknowledgement is not the TDSP's answer
given a move-in under Texas SET 3.0
6/8 ERCOT>T cancels MI
6/9 B accepts-cancel MI
then order MI cancel_pending

# An acknowledgement may name the 814_20 that it answers
given Texas SET 3.0
6/6 T maintains U1
6/7 A 814_21 U1 action:accept
then duty 814_21 A met

# Texas SET 4.0 begins on 11 June 2012
year 2012
6/8  B switch OLD
6/11 C switch NEW
then order OLD requested_date:6/13
then order NEW requested_date:6/11
then message 814_03 OLD due:6/11@17:00
then message 814_03 NEW due:6/11@11:00

# The lock-out of one business day ends on 11 December 2017
year 2017
12/1  B move-in M1 12/11
12/1  B move-in M2 12/12
12/4  T accepts M1 12/11
12/4  T accepts M2 12/12
12/8  B cancels M1
12/11 B cancels M2
then message 814_09 M1 too_late
then order M2 cancel_pending

# The TDSP's rejects of a backdated move-in begin on 11 November 2024
year 2024
11/8  B move-in M1 11/4
11/11 B move-in M2 11/5
then order M1 tdsp_should_reject:-
then order M2 tdsp_should_reject:DIP

# Before 5.0 a return needs no flag, and may fall on the date of loss
year 2022
1/3  - opening 1/1 cr:A tdsp:T
6/1  B switch SW 6/8
6/9  T initial-read SW 6/8
6/13 A files IAG on:SW kind:inadvertent_losing
6/15 A move-in BACK 6/8
6/16 T initial-read BACK 6/8
by 6/14 plan A is ok flags:-
then issue IAG complete
then history A 1/1, A 6/8
then finding wrong_regain_date BACK

# Not first in is the TDSP's duty in every era
given a move-in under Texas SET 3.0
6/8 C switch SW
6/9 T accepts SW 6/20
then order SW tdsp_should_reject:NFI
then finding tdsp_should_have_rejected SW

# A switch hold counts from Texas SET 4.0
year 2012
1/2  - opening 1/1 cr:A
6/1  T maintains +HOLD_ON
6/8  B move-in M1 6/20
6/11 B move-in M2 6/21
then order M1 tdsp_should_reject:-
then order M2 tdsp_should_reject:SHF

# ERCOT checks 2W from Texas SET 5.0
year 2024
1/2   - opening 1/1 cr:A
2/1   L starts-csa CSA
11/8  A move-out M1 11/20 +2W
11/11 A move-out M2 11/21 +2W
by 11/8 order M1 move_out in_review
then order M2 rejected not_csa_holder
