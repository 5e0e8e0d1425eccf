# The manual's examples of intake
given A serves
6/1 B switch SW
6/2 C move-in M1 8/31
6/2 C move-in M2 9/1
6/6 C move-out HELD 6/20
by 6/2 order SW requested_date:6/2
by 6/2 order M1 in_review
then order M2 date_out_of_range
then order HELD rejected changed_at:6/10@10:00

# The manual's examples of a silent TDSP
given A serves
6/2 B move-in M1 6/4
6/2 B move-in M2 6/11
6/2 B move-in M3 8/15
then message 814_08 M1 at:6/6@08:00
then message 814_08 M2 at:6/12@08:00
then message 814_08 M3 at:7/1@08:00

# The manual's examples of evaluation and a permit
given A serves
6/2 B switch SW 6/10
6/2 C move-in MI 6/11
6/3 T accepts SW 6/10
6/3 T needs-permit MI
then message 814_06 SW at:6/6@08:00
then message 814_08 MI at:7/11@08:00

# The manual's example of a spared move-out
given A's move-out is scheduled for Wednesday 11 June
6/11       B move-in MI 6/11
6/11@11:00 T accepts MI 6/11
then order MO cancelled changed_at:6/18@08:00

# The manual's example of a silent co-op
given A serves
ledger municipal:T
6/2 L starts-csa CSA
then message 814_08 L at:6/16@17:00
