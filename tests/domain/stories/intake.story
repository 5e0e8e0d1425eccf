# A repeated id is rejected and makes no second order
given B's switch is scheduled for Wednesday 11 June
6/4 C move-in SW 6/20
then message 814_17 C SW reject duplicate
then order SW switch B scheduled
then 1 order

# A premise never seen before is accepted
6/2 B switch SW 6/11
6/2 C move-out MO 6/12
by 6/2 2 order in_review
by 6/2 message 814_03 receiver:-

# Zips are compared by their first five digits
given A serves
6/2 B switch S1 6/11 zip:752011234
6/2 B switch S2 6/12 zip:77001
6/2 B switch S3 6/13
by 6/2 2 order in_review
then message 814_02 B S2 reject zip_mismatch date:6/12

# A request's zip is not the premise's
6/2 B switch S1 6/11 zip:75201
6/3 C switch S2 6/12 zip:77001
by 6/3 2 order in_review

# Ninety days ahead and 270 back are the limits
given A serves
6/2 B move-in M1 8/31
6/2 B move-in M2 9/1
6/2 B move-in M3 9/5/2024
6/2 B move-in M4 9/4/2024
then order M2 date_out_of_range
then order M4 date_out_of_range
then 2 order rejected

# The first check that fails gives the reason
given A serves
6/2 A switch SW 12/1 zip:77001
then order SW zip_mismatch

# The first available switch date passes Sundays but not Saturdays
given A serves
6/7 B switch SAT
6/8 B switch SUN
6/8 B switch EARLY 6/8
then order SAT requested_date:6/7
then order SUN requested_date:6/9
then order EARLY rejected before_fasd

# It passes a holiday on the day that it is kept
year 2026
7/3 B switch SW
then order SW requested_date:7/4

# The expected holder cannot switch again
given B's switch is scheduled for Wednesday 11 June
6/4 B switch S2 6/20
6/4 A switch S3 6/20
6/4 A switch S4 6/10
then order S2 already_rep
then order S4 already_rep
by 6/4 order S3 in_review

# Nobody switches a premise that is expected to be vacant
given A's move-out is scheduled for Wednesday 11 June
6/4 B switch S1 6/12
6/4 B switch S2 6/10
then order S1 rejected de_energized
by 6/4 order S2 in_review

# A move with no date is for the day it arrived
given A serves
6/2 B move-in MI
6/3 A move-out MO
then order MI requested_date:6/2
then order MO requested_date:6/3

# A stranger's move-out is held for 48 hours of business days
given A serves
7/3@15:00 C move-out MO 7/15
by 7/8@14:59 order MO held reason:-
then order MO rejected not_rep_of_record changed_at:7/8@15:00
then message 814_25 C reject due:7/8@17:00
then 1 message

# The move-out of a vacant premise is held too
1/2 T creates
6/2 C move-out MO 6/11
then order MO rejected de_energized changed_at:6/4@10:00

# The reject gives the last reason
given A's move-out is scheduled for Wednesday 11 June
6/11 C move-out M2 6/20
6/12 T final-read MO 6/11
then order M2 rejected de_energized changed_at:6/13@10:00

# A held move-out goes forward once its sender is expected to serve
given C's move-out is held
6/2@11:00 C move-in MI 6/5
6/3       T accepts MI 6/5
then message 814_24 HELD at:6/3@10:00 due:6/3@12:00

# A held request is rejected at once for a reason that is not held
given C's move-out is held
6/2@11:00 A move-out MO 6/11
6/3       T accepts-move-out MO 6/11
then order HELD rejected not_first_in code:NFI changed_at:6/3@10:00

# A hold that ends at the moment of a transaction ends first
given C's move-out is held
6/4 - opening 6/1 cr:C
then order HELD rejected

# Only a move-in waits for its premise to be created
ledger closed
6/2 B move-in MI 6/11
6/2 B switch SW 6/11
6/2 B move-out MO 6/11
6/3 T creates
then 2 order rejected unknown_esi_id changed_at:6/2@10:00
then message 814_03 MI T at:6/3@10:00

# And is rejected if it never is
ledger closed
6/2 B move-in MI 6/11
then message 814_17 unknown_esi_id at:6/4@10:00

# A standard switch yields to one scheduled on or after its first available date
given A serves
6/2 B switch S1
6/3 T accepts S1 6/5
6/5 C switch S2
6/6 C switch S3
then order S2 not_first_in
by 6/6 order S3 in_review

# But not to a self-selected one
given B's switch is scheduled for Wednesday 11 June
6/4 C switch S2
by 6/4 order S2 in_review

# An order in review, cancel pending or of unknown kind blocks nothing
given B's move-in is scheduled for Wednesday 11 June
6/4       B cancels MI
6/4       T accepts X 6/11
6/4@11:00 C move-in M2 6/11
6/4@12:00 D move-in M3 6/11
by 6/4 2 order in_review

# A move-out to CSA blocks as a move-out
given L holds a CSA
6/2 A move-out MO 6/11
6/3 T accepts MO 6/11
6/4 A move-out M2 6/11
then order M2 not_first_in

# Cause goes before effect at one moment
6/2 T initial-read MI 6/2
6/2 T accepts MI 6/2
6/2 B move-in MI 6/2
6/2 T creates
then order MI complete inferred:no
then history B 6/2
then no finding

# Rows that tie go by id, as text
given A serves
6/2 B move-in 9 6/11
6/2 C move-in 10 6/11
6/3 T accepts 9 6/11
6/3 T accepts 10 6/11
then order order_id:9 same_date_twin

# A row that lacks what it needs is a finding
given B's move-in is scheduled for Wednesday 11 June
6/4 B move-in 6/20
6/4 T 814_04 MI
6/4 T 814_09 MI
6/4 T 814_28 MI
6/4 T initial-read MI
6/4 T final-read MI
6/4 L 814_18
6/4 A marketrak X
then 8 finding incomplete_transaction
then order MI scheduled

# Other types are stored and change nothing
given A serves
6/2 B>T 814_PC
6/2 T 824
6/2 B 814_15 X
then no message
then no finding

# A usage request passes through
given A serves
6/2 B 814_26 H1 +HU
6/3 T 814_27 H1 action:accept
6/3 T 867_02 H1
then message 814_26 T H1 HU
then message 814_27 B H1 accept
then message 867_02 B H1
then 2 duty T met
then no order

# A refused usage request owes no usage
given A serves
6/2 B 814_26 H1 +HU
6/3 T 814_27 H1 action:reject code:A76
then message 814_27 B tdsp_rejected A76
then no duty 867_02

# A drop request is always rejected
given A serves
6/2 A 814_10 D1
then message 814_11 A D1 reject
