= L's CSA waits for a municipal TDSP
given A serves
ledger municipal:T
6/2 L starts-csa CSA

# A move-out goes to the CSA holder, and the CSA outlives it
given L holds a CSA
6/2  A move-out MO 6/11
6/3  T accepts MO 6/11
6/12 T final-read MO 6/11
6/13 T initial-read MO 6/11
then message 814_19 L CSA accept
then order MO move_out_to_csa cr:A csa_holder:L
then message 814_03 T MO
then message 814_25 A accept
then message 814_22 L at:6/9@08:00
then message 867_04 L
then no message 814_06
by 6/12 history A 1/1, L 6/11
then csa L active
then no finding

# A start must be from today to ninety days ahead
6/2 L starts-csa C1 6/1
6/2 L starts-csa C2 9/1
6/2 L starts-csa C3 8/31
then 2 message 814_19 reject date_out_of_range
by 8/30 csa pending
by 8/31@00:00 csa active

# A new CSA ends the old one as it starts
given L holds a CSA
6/2 M starts-csa NEW 6/15
then message 814_19 L CSA ended at:6/15@00:00
then csa L ended end:6/15

# The displaced holder is told even if it is also the new one
given L holds a CSA
6/2 L starts-csa NEW
then message 814_19 L CSA ended at:6/2@10:00

# A CSA that lapses as another starts is not displaced
6/2 L starts-csa C1 until:6/15
6/3 M starts-csa C2 6/15
then csa L lapsed
then no message ended

# One that ends before it starts is never active
given L holds a CSA
6/2 M starts-csa C2 6/15 until:6/10
then csa M lapsed
then csa L active

# Only the active holder changes or deletes it
given L holds a CSA
6/2 M starts-csa C2 8/1
6/3 M changes-csa X1 until:7/1
6/3 M deletes-csa X2
6/4 L deletes-csa X3
then 2 message 814_19 M not_csa_holder
then csa L deleted end:6/4

# An end date already past lapses it at once
given L holds a CSA
6/2 L changes-csa X1 until:5/20
6/2@11:00 A move-out MO 5/15
by 6/2@10:00 csa L lapsed
then order MO kind:move_out

# The latest start on or before the move-out decides
given L holds a CSA
6/2       M starts-csa C2 6/11 until:6/20
6/3       A move-out M1 6/10
6/3       A move-out M2 6/11
6/3       A move-out M3 6/20
6/3       A move-out M4 6/21
then order M1 csa_holder:L
then order M2 csa_holder:M
then order M3 csa_holder:M
then order M4 kind:move_out

# Of equal starts the later request
given A serves
6/2 L starts-csa C1 6/10
6/3 M starts-csa C2 6/10
6/4 A move-out MO 6/11
then order MO csa_holder:M

# It is never looked up again
given A's move-out is scheduled for Wednesday 11 June
6/4  L starts-csa
6/12 T final-read MO 6/11
then history A 1/1, de_energized 6/11

# The active holder may bypass its CSA
given A serves
5/1 A starts-csa
6/2 A move-out MO 6/11 +2W
then order MO kind:move_out
then message 814_24 T 2W

# A pending holder may not
given A serves
6/2 A starts-csa 6/5
6/3 A move-out MO 6/11 +2W
then order MO rejected not_csa_holder

# A municipal TDSP must agree, and a waiting CSA counts for nothing
given L's CSA waits for a municipal TDSP
6/3 M starts-csa C2
6/3 A move-out M1 6/11
6/4 T 814_19 CSA action:accept
6/5 A move-out M2 6/12
6/6 L deletes-csa
then message 814_18 T CSA establish
then 2 message 814_18 T
then message 814_19 M not_first_in NFI
then message 814_19 L CSA accept at:6/4@10:00 due:-
then order M1 kind:move_out
then order M2 kind:move_out_to_csa

# It may refuse
given L's CSA waits for a municipal TDSP
6/4 T 814_19 action:reject code:A13
then message 814_19 L reject tdsp_rejected A13
then csa L rejected

# After ten business days of silence the CSA is cancelled
given L's CSA waits for a municipal TDSP
6/17 T accepts-cancel CSA
then message 814_08 T no_tdsp_response at:6/16@17:00
then message 814_08 L no_tdsp_response at:6/16@17:00
then csa L cancelled
then duty 814_09 T met
then no finding

# The displaced holder's notice is recognised as an 814_18 too
given L holds a CSA
6/2       M starts-csa NEW
6/2@11:00 ERCOT>L 814_18 action:delete
then no message 814_18
then duty 814_19 CSA met

# ERCOT's recorded reject ends a CSA that the rules accepted
given A serves
6/2       L starts-csa C1
6/2       M starts-csa C2 7/1
6/2@11:00 ERCOT>L 814_19 C1 action:reject
6/2@11:00 ERCOT>M 814_19 C2 action:reject
6/3       A move-out MO 7/2
then 2 csa rejected
then 2 finding record_contradicts_rule
then order MO kind:move_out

# A CSA may be older than the log
given A serves
6/2  A move-out MO 6/11
6/3  T accepts MO 6/11
6/12 T final-read MO 6/11
6/13 T initial-read MO 6/11 cr:L
by 6/12 history A 1/1, unknown 6/11
then history A 1/1, L 6/11
then no finding

# ERCOT's 814_22 names its holder
given A's move-out is scheduled for Wednesday 11 June
6/9  ERCOT>L 814_22 MO 6/11
6/12 T final-read MO 6/11
then history A 1/1, L 6/11
then order MO cr:A

# It contradicts the rules only where they knew of a CSA
given L holds a CSA
5/20 L deletes-csa
6/2  A move-out MO 6/11
6/2@11:00 ERCOT>T 814_03 MO 6/11
then order MO move_out_to_csa
then finding record_contradicts_rule MO

# ERCOT's 814_24 shows that a move-out was plain after all
given L holds a CSA
6/2       A move-out MO 6/11
6/2@11:00 ERCOT>T move-out MO 6/11
6/3       T accepts-move-out MO 6/11
6/12      T final-read MO 6/11
then history A 1/1, de_energized 6/11
then finding record_contradicts_rule MO
then no duty overdue

# A co-op is told of a change, and may acknowledge it
given A serves
ledger municipal:T
6/2 L starts-csa CSA
6/3 T 814_19 CSA action:accept
6/4 L changes-csa END until:9/1
6/5 T 814_19 END action:accept
6/6 M deletes-csa NOT
then message 814_18 T END change
then no message 814_18 NOT
then csa lapsed end:9/1
then no finding

# The TDSP's 814_25 shows that no CSA took the move-out
given L holds a CSA
6/2  A move-out MO 6/11
6/3  T accepts-move-out MO 6/11
6/12 T final-read MO 6/11
then history A 1/1, de_energized 6/11
then finding record_contradicts_rule MO
then no message 814_22

# Even if it comes after the read
given L holds a CSA
6/2  A move-out MO 6/11
6/12 T final-read MO 6/11
6/13 T accepts-move-out MO 6/11
by 6/12 history A 1/1, L 6/11
then history A 1/1, de_energized 6/11

# ERCOT's 814_25 to the retailer shows nothing, since both kinds get it
given L holds a CSA
6/2  A move-out MO 6/11
6/3  ERCOT>A accepts-move-out MO 6/11
6/12 T final-read MO 6/11
then history A 1/1, L 6/11

# Of two read dates on a move-out to CSA, the final's stands
given L holds a CSA
6/2  A move-out MO 6/11
6/13 T initial-read MO 6/12
6/16 T final-read MO 6/11
then history A 1/1, L 6/11
then finding read_dates_differ MO
