= B asked to cancel its move-in
given B's move-in is scheduled for Wednesday 11 June
6/10 B cancels MI code:B40

= B's move-in needs a permit
given A serves
6/2 B move-in MI 6/11
6/3 T needs-permit MI

= B's move-in is in review
given A serves
6/2 B move-in MI 6/11

# A cancel that the TDSP accepts
given B asked to cancel its move-in
6/10@14:00 T accepts-cancel MI
by 6/10@12:00 order MI cancel_pending reason:-
then order MI cancelled cr_requested
then message 814_08 T cr_requested B40 6/11 action:-
then message 814_09 B accept
then message 814_08 A at:6/10@14:00
then no message 814_08 B
then no duty 867_04

# A cancel that the TDSP refuses
given B asked to cancel its move-in
6/10@14:00 T rejects-cancel MI code:A13
then order MI scheduled
then message 814_09 B reject tdsp_rejected A13
then 1 message 814_06

# A read overtakes a cancel, and the retailer still hears the answer
given B asked to cancel its move-in
6/11@09:00 T initial-read MI 6/11
6/11       T rejects-cancel MI
then order MI complete
then message 814_09 B reject

# An order resumes as it was
given B's move-in is in review
6/3 B cancels MI
6/4 T rejects-cancel MI
by 6/4 order MI in_review

# An accept during a pending cancel sets the date and leaves the status
given B's move-in is in review
6/3  B cancels MI
6/4  T accepts MI 6/12
6/11 T rejects-cancel MI
by 6/10 order MI cancel_pending scheduled_date:6/12
then message 814_05 B
then message 814_06 at:6/11@10:00 due:6/11@12:00

# The TDSP may reject an order whose cancel is pending
given B's move-in is in review
6/3 B cancels MI
6/4 T rejects MI
then order MI rejected

# Or fail to do it
given B asked to cancel its move-in
6/11 T cannot-do MI
then order MI unexecutable

# Cancels that ERCOT refuses
given B's move-in is scheduled for Wednesday 11 June
6/4  C cancels MI
6/11 B cancels MI
6/12 T initial-read MI 6/11
6/13 B cancels MI
then message 814_09 C not_your_order
then message 814_09 B too_late at:6/11@10:00
then message 814_09 B order_not_open at:6/13@10:00
then no message 814_08

# A second cancel is refused
given B asked to cancel its move-in
6/10@11:00 B cancels MI
then message 814_09 order_not_open

# A cancel waits for its order
given A serves
6/2 B cancels MI
6/3 B move-in MI 6/11
then message 814_08 T at:6/3@10:00
then no message 814_09

# But only for 48 hours
given A serves
6/6 B cancels MI
6/6 B redates MI 6/20
then message 814_09 unknown_order at:6/10@10:00
then message 814_13 unknown_order at:6/10@10:00

# A held order is cancelled at once
given C's move-out is held
6/3 C cancels HELD
then order HELD cancelled cr_requested
then message 814_09 C accept
then 1 message

# A held order's date moves at once
given C's move-out is held
6/3 C redates HELD 6/20
by 6/3 order HELD held requested_date:6/20
then message 814_13 C accept 6/20

# An order whose retailer is unknown is anybody's
given A serves
6/2 T accepts X 6/11
6/3 C cancels X
6/4 T accepts-cancel X
then order X cancelled cr_requested
then message 814_09 C accept

# Dates move only on the TDSP's accept, and a notice is not repeated
given B's move-in is scheduled for Wednesday 11 June
6/9  B redates MI 6/18
6/10 T accepts-date MI
by 6/9 order MI requested_date:6/11 scheduled_date:6/11
then order MI requested_date:6/18 scheduled_date:6/18
then message 814_12 T 6/18
then message 814_13 B accept 6/18
then message 814_12 A 6/18
then 1 message 814_06
then duty 867_04 due:6/23@17:00

# A re-dated order is evaluated again, and tells its new loser
given B's move-in is scheduled for Wednesday 11 June
6/9  B redates MI 6/25
6/10 T accepts-date MI 6/25
6/11 C switch SW 6/18
6/12 T accepts SW 6/18
then message 814_06 MI C at:6/23@08:00

# An answer is to the change with its date, else to the oldest
given B's move-in is scheduled for Wednesday 11 June
6/4       B redates MI 6/18
6/4@11:00 B redates MI 6/19
6/4@12:00 B redates MI 6/20
6/5       T rejects-date MI 6/18
6/6       T accepts-date MI
then order MI scheduled_date:6/19
then message 814_13 reject tdsp_rejected 6/18

# The refusal of a date change that a read overtook still reaches the retailer
given B's move-in is scheduled for Wednesday 11 June
6/10 B redates MI 6/18
6/11 T initial-read MI 6/11
6/12 T rejects-date MI
then message 814_13 B reject

# Date changes that ERCOT refuses
given B's switch is scheduled for Wednesday 11 June
6/3 B move-in MI 6/20
6/4 C redates SW 6/18
6/5 C redates MI 12/1
6/6 B redates MI 12/1
then message 814_13 SW not_changeable
then message 814_13 C not_your_order
then message 814_13 B date_out_of_range

# A silent TDSP has until the requested date
given B's move-in is in review
6/12@14:00 T accepts-cancel MI
then message 814_08 T no_tdsp_response at:6/12@08:00 due:-
then message 814_08 B at:6/12@14:00
then no message 814_09
then order MI cancelled no_tdsp_response

# But at least three business days
given A serves
6/2@17:30 B move-in MI 6/3
then order MI cancel_pending changed_at:6/9@08:00

# And at most twenty, and it is asked to cancel only once
given A serves
6/2 B move-in MI 8/20
7/2 T rejects-cancel MI
then message 814_08 at:7/1@08:00
then order MI in_review

# A permit holds a move-in until the TDSP accepts
given B's move-in needs a permit
6/20 T accepts MI 6/24
by 6/19 order MI permit_pending
then order MI scheduled
then message 814_28 B permit
then message 814_29 T
then duty 814_04 met done_at:6/3@10:00

# A permit that never comes
given B's move-in needs a permit
7/11@14:00 T accepts-cancel MI
then message 814_08 T permit_not_received at:7/11@08:00
then order MI cancelled permit_not_received

# A refused cancel leaves the order waiting for its permit
given B's move-in needs a permit
6/4 B cancels MI
6/5 T rejects-cancel MI
by 6/5 order MI permit_pending

# A read completes an order that waits for a permit
given B's move-in needs a permit
6/12 T initial-read MI 6/11
then history A 1/1, B 6/11

# Or the TDSP rejects it
given B's move-in needs a permit
6/12 T rejects MI
then order MI rejected

# Or cannot do it
given B's move-in needs a permit
6/12 T cannot-do MI
then order MI unexecutable

# Or ERCOT cancels it
given B's move-in needs a permit
6/12 ERCOT>B cancels MI
then order MI cancelled ercot_cancelled

# Only a move-in waits for a permit
given A serves
6/2 B switch SW 6/11
6/3 T needs-permit SW
by 6/3 order SW in_review
then message 814_28 B

# An unexecutable order changes no period, and all who were told hear of it
given B's move-in is scheduled for Wednesday 11 June
6/11 T cannot-do MI code:T018
then order MI unexecutable T018
then message 814_28 B T018
then message 814_28 A T018
then message 814_29 T
then history A 1/1

# An order in review can be unexecutable
given B's move-in is in review
6/3 T cannot-do MI
then order MI unexecutable

# On a closed order an 814_28 is passed on and answered, and the status stays
given B moved in on 11 June
6/13 T cannot-do MI
then order MI complete
then message 814_28 B
then message 814_29 T
