# A move-out trumps a switch for a later date
given A serves
6/2        B switch SW 6/20 +HU
6/3        T accepts SW 6/20
6/3@11:00  T 867_02 SW
6/4        A move-out MO 6/13
6/5        T accepts-move-out MO 6/13
6/11@14:00 T accepts-cancel SW
6/16       T final-read MO 6/13
6/16       T>A invoices I1 from:5/14 6/13 amount:41.20
then message 814_03 T SW HU 6/20 at:6/2@10:00 action:-
then message letter customer SW
then message 814_05 B SW accept HU
then message 867_02 B SW
then message 814_24 T MO
then message 814_25 A MO accept
then message 814_08 T SW trumped_by_move_out at:6/11@08:00
then message 814_08 B SW trumped_by_move_out at:6/11@08:00
then message 867_03 A MO
then 9 message
then order SW cancelled trumped_by_move_out
then order MO complete effective_date:6/13
then history A 1/1, de_energized 6/13
then no finding
then no duty overdue

# The losing retailer gets back an inadvertent gain
given B agreed that it gained in error
7/16       A move-in BACK 6/12 +IA +HU
7/16@14:00 T 867_02 BACK
7/16@15:00 T accepts BACK 6/12 +IA
7/17       T final-read BACK 6/12
7/17       T initial-read BACK 6/12
then message 814_03 T BACK flags:HU,IA
then message 867_02 A BACK
then message 814_05 A BACK flags:HU,IA
then message 814_06 B BACK at:7/16@15:00
then message 867_03 B BACK
then message 867_04 A BACK
by 7/14 issue IAG submitted next_action:agree owed_by:B due:7/26@17:00 date_of_loss:6/11
by 7/15 issue IAG agreed next_action:814_16 owed_by:A due:7/26@17:00
by 7/16@10:00 issue IAG regaining next_action:814_04 owed_by:T due:7/18@17:00
by 7/16 issue IAG regaining next_action:867_04 owed_by:T due:7/21@17:00
then issue IAG complete next_action:-
by 7/16 history A 1/1, B 6/11
then history A 1/1, B 6/11, A 6/12
then restatement BACK start:6/12 end:7/17 from_cr:B to_cr:A days:35 fees_paid_by:B
then no finding

# The customer rescinds a switch
given B switched it on 11 June
6/16       B files RES on:SW kind:rescission
6/17       A agrees RES
6/18       A move-in BACK 6/12 +CR
6/18@15:00 T accepts BACK 6/12 +CR
6/19       T final-read BACK 6/12
6/19       T initial-read BACK 6/12
then message 814_06 A SW at:6/9@08:00
then message 814_03 T BACK flags:CR
then message 814_05 A BACK flags:CR
then message 814_06 B BACK at:6/18@15:00
by 6/16 issue RES next_action:agree owed_by:A due:6/18@17:00
by 6/17 issue RES next_action:814_16 owed_by:A due:6/19@17:00
then duty marketrak RES A met order_id:SW
then duty 814_16 RES A met order_id:SW
then history A 1/1, B 6/11, A 6/12
then restatement BACK days:7 fees_paid_by:-
then no finding
