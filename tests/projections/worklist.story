= ours
ledger view:A
1/2 - opening 1/1 cr:A tdsp:T
2/2 ERCOT>A monthly-read U1 2/1 from:1/1 kwh:310
2/2@11:00 T>A invoices I1 2/1 from:1/1 amount:31.00

= ours through February
given ours
3/2 ERCOT>A monthly-read U2 3/1 from:2/1 kwh:280
3/2@11:00 T>A invoices I2 3/1 from:2/1 amount:28.00

= lost on 10 February
given ours
2/6 ERCOT>A 814_06 SW 2/10 kind:switch
2/11 ERCOT>A final-read SW id:U2 2/10 from:2/1 kwh:90
2/11@11:00 T>A invoices I2 2/10 from:2/1 amount:9.00

= our move-out accepted
given ours
2/5 A move-out MO 2/10
2/5@12:00 ERCOT>A accepts-move-out MO 2/10

# A premise that is served and billed needs nothing
given ours through February
by 3/20 nothing

# Usage is missing only once it is owed, and explains the missing invoice
given ours
by 3/12 nothing
by 3/13 usage_missing since:2/1 days:30 kwh:300 amount:30.00 status:open

# An invoice is missing though its usage came
given ours
3/2 ERCOT>A monthly-read U2 3/1 from:2/1 kwh:280
by 3/20 invoice_missing since:2/1

# Missing usage is filed while MarkeTrak has our issue open
given ours
3/14 A files MT issue_subtype:usage_billing_missing
3/20 A marketrak MT action:close issue_subtype:usage_billing_missing
by 3/15 usage_missing status:filed ids:MT
by 3/21 usage_missing status:open

# An issue of another subtype, or from before the trouble, is no filing
given ours
1/10 A files OLD issue_subtype:usage_billing_missing
3/14 A files MT issue_subtype:switch_hold
by 3/15 usage_missing status:open

# Two invoices after a loss are one dispute, for their whole amounts
given lost on 10 February
3/2 T>A invoices I3 3/1 from:2/10 amount:19.00
4/2 T>A invoices I4 4/1 from:3/1 amount:31.00
by 2/20 nothing
by 4/5 invoice_not_served amount:50.00 ids:I3,I4 due:4/6 days:50

# A disputed invoice that is cancelled has put itself right
given lost on 10 February
3/2 T>A invoices I3 3/1 from:2/10 amount:19.00
3/9 T>A 810_02 X3 on:I3 action:cancel
by 3/5 invoice_not_served
by 3/10 nothing

# A second invoice for the same days
given ours
2/5 T>A invoices I1B 2/1 from:1/1 amount:33.00
by 2/10 invoice_twice amount:33.00 ids:I1B,I1

# An overdue final read explains the usage that is missing since the last read
given our move-out accepted
by 2/11 nothing
by 4/1 read_missing ids:MO

# A request with no answer
given ours
2/5 A move-out MO 2/20
by 2/5 nothing
by 2/14 read_missing ids:MO

# An order that waits for a permit is not chased
ledger view:A
2/3 A move-in MI 2/6
2/4 ERCOT>A needs-permit MI
by 2/25 nothing

# An unexecutable move-out explains billing's closed account
given our move-out accepted
2/11 ERCOT>A cannot-do MO code:T018
3/2 ERCOT>A monthly-read U2 3/1 from:2/1 kwh:280
3/2@11:00 T>A invoices I2 3/1 from:2/1 amount:28.00
3/5 - opening 1/1 until:2/10 cr:A list_source:billing list_account:A1 list_date:3/5
by 3/6 move_out_failed since:2/10 due:3/13 kwh:190 amount:19.00 account:A1

# A failed move-out that was sent again is no item
given our move-out accepted
2/11 ERCOT>A cannot-do MO code:T018
2/12 A move-out MO2 2/14
by 2/11 move_out_failed
by 2/12 nothing

# A failed move-out is no item once another order has ended our service
given lost on 10 February
2/7 A move-out MO 2/12
2/7@12:00 ERCOT>A rejects-move-out MO
by 2/20 nothing

# A rejected move-in is an item for 30 days
ledger view:A
2/3 A move-in MI 2/6
2/3@12:00 ERCOT>A 814_17 MI action:reject code:A76
by 3/5 enrollment_failed due:2/6
by 3/6 nothing

# A rejected move-in that was sent again is no item
ledger view:A
2/3 A move-in MI 2/6
2/3@12:00 ERCOT>A 814_17 MI action:reject code:A76
2/4 A move-in MI2 2/6
by 2/4 nothing

# A rejected move-in that billing has dropped is no item
ledger view:A
2/3 A move-in MI 2/6
2/3@12:00 ERCOT>A 814_17 MI action:reject code:A76
2/5 - opening 2/6 cr:A list_source:billing list_status:cancelled list_date:2/5
by 2/10 nothing

# A switch that we cancelled is no item
ledger view:A
2/3 A switch SW 2/20
2/3@12:00 ERCOT>A 814_05 SW 2/20 action:accept
2/5 A cancels SW id:C1
2/5@12:00 ERCOT>A accepts-cancel SW
by 2/10 nothing

# A move-in that ERCOT cancelled is an item
ledger view:A
2/3 A move-in MI 2/20
2/3@12:00 ERCOT>A 814_05 MI 2/20 action:accept
2/18 ERCOT>A 814_08 MI code:ECM
by 2/19 enrollment_failed

# A reconnect is late a business day after its day, until it is answered
given ours
2/7 A>T 650_01 RC 2/7 code:RC001
2/12 T>A 650_02 RC action:accept
by 2/9 nothing
by 2/10 service_order_unanswered due:2/10
by 2/12 nothing

# The answer to a disconnect does not answer the reconnect
given ours
2/4 A>T 650_01 DC 2/4 code:DC001
2/5 A>T 650_01 RC 2/5 code:RC001
2/5@11:00 T>A 650_02 DC action:accept
by 2/10 service_order_unanswered ids:RC

# A premise that is disconnected for non-pay is no item
given ours
2/4 A>T 650_01 DC 2/4 code:DC001
2/4@13:00 T>A 650_02 DC 2/4 action:accept
by 4/1 nothing

# The move-out after a removed meter is an item at once, until it is sent
given ours
2/4 T>A 650_04 code:R8
2/6 A move-out MO 2/10
by 2/4 step_owed due:2/18
by 2/6 nothing

# An issue is an item only while the step is ours, and it explains billing's early account
given lost on 10 February
2/20 A files MT on:SW kind:inadvertent_losing
2/21 - opening 2/11 cr:A list_source:billing list_account:A2 list_date:2/21
2/24 B agrees MT
2/25 A move-in RE 2/11 +IA
by 2/21 nothing
by 2/24 step_owed due:3/4 ids:MT,SW
by 2/25 nothing

# An account after a loss, with no issue or order, puts the service in doubt
given lost on 10 February
2/21 - opening 2/15 cr:A list_source:billing list_account:A2 list_date:2/21
by 2/21 service_in_doubt since:2/15

# The documents for days that a return took are a rebill, and no dispute
ledger view:A
1/2 A switch SW 1/6
1/2@12:00 ERCOT>A 814_05 SW 1/6 action:accept
1/7 ERCOT>A initial-read SW 1/6
2/2 ERCOT>A monthly-read U1 2/1 from:1/6 kwh:260
2/2@11:00 T>A invoices I1 2/1 from:1/6 amount:26.00
2/10 ERCOT>A 814_06 RE 1/7 kind:move_in
2/12 ERCOT>A final-read RE id:U2 1/7 from:1/6 kwh:10
2/20 ERCOT>A 867_03 id:X1 on:U1 action:cancel
2/20@11:00 T>A 810_02 X2 on:I1 action:cancel
2/20@12:00 T>A invoices I2 1/7 from:1/6 amount:1.00
by 2/13 rebill kwh:260 amount:26.00 days:25
by 2/21 nothing

# Billing has missed a loss, until a later list has it
given lost on 10 February
2/20 - opening 1/1 cr:A list_source:billing list_account:A1 list_date:2/20
2/25 - opening 1/1 until:2/10 cr:A list_source:billing list_account:A1 list_date:2/25
by 2/24 billing_differs since:2/10 days:11
by 2/25 nothing

# A list is compared only up to its own date
given lost on 10 February
2/5 - opening 1/1 cr:A list_source:billing list_account:A1 list_date:2/5
by 2/20 nothing

# Billing has closed the account of a move-out whose read is not yet late
given our move-out accepted
2/11 - opening 1/1 until:2/10 cr:A list_source:billing list_account:A1 list_date:2/11
by 2/11 nothing

# Billing has closed an account whose usage goes on
given ours through February
3/5 - opening 1/1 until:2/1 cr:A list_source:billing list_account:A1 list_date:3/5
by 3/5 billing_differs since:2/1 kwh:280 amount:28.00

# ERCOT's extract ends our service on another day than the read
given lost on 10 February
2/20 - opening 1/1 until:2/13 cr:A list_source:ercot list_date:2/20
by 2/20 ercot_differs since:2/10 days:3 due:8/11 counterparty:ERCOT

# An extract's old row does not make the years before the archive owed
ledger view:A
6/2/2021 - opening 6/1/2021 cr:A list_source:ercot
2/2 ERCOT>A monthly-read U1 2/1 from:1/1 kwh:310
by 2/20 nothing

# A cancel after the read puts a gain in doubt, which explains its missing usage
ledger view:A
1/2 A move-in MI 1/6
1/2@12:00 ERCOT>A 814_05 MI 1/6 action:accept
1/7 ERCOT>A initial-read MI 1/6
1/14 ERCOT>A 814_08 MI
by 3/10 service_in_doubt since:1/6 ids:MI

# A reject is an item though the archive lacks its request, until another order is worked
ledger view:A
3/5 ERCOT>A 814_17 MI action:reject
3/11 ERCOT>A initial-read MI2 3/10
by 3/6 enrollment_failed tdsp:1039940674000
by 3/12 nothing

# Of two failed move-outs, the last to fail gives the deadline
given ours through February
3/5 A move-out MO 3/10
3/6 A move-out MO2 3/10
3/6@13:00 ERCOT>A rejects-move-out MO2
3/11 ERCOT>A cannot-do MO code:T019
by 3/12 move_out_failed ids:MO due:4/10

# A displaced move-out has failed once our usage goes on
given our move-out accepted
2/11 ERCOT>A cannot-do MO code:T023
3/2 ERCOT>A monthly-read U2 3/1 from:2/1 kwh:280
by 2/12 nothing
by 3/3 move_out_failed

# A second move-out that is under way explains billing's end on the first one's date
given ours through February
2/5 A move-out MO 2/10
2/5@13:00 ERCOT>A rejects-move-out MO
3/3 A move-out MO2 3/10
3/3@13:00 ERCOT>A accepts-move-out MO2 3/10
3/4 - opening 1/1 until:2/10 cr:A list_source:billing list_date:3/4
by 3/5 nothing

# A list cannot know of a loss whose read came after it
given lost on 10 February
2/10 - opening 1/1 cr:A list_source:billing list_date:2/10
2/12 - opening 1/1 cr:A list_source:billing list_date:2/12
by 2/11 nothing
by 2/12 billing_differs

# No move-out is owed for a removed meter once our service has ended
given lost on 10 February
2/4 T>A 650_04 id:N code:R8
by 2/5 step_owed
by 2/12 nothing

# An untimed 650_02 with no id answers that day's reconnect
given ours
2/5@14:00 A>T 650_01 R code:RC001
2/5@00:00 T>A 650_02 action:accept
by 2/20 nothing

# A reconnect that was sent twice needs only one answer
given ours
2/5@09:00 A>T 650_01 R code:RC001
2/5@11:00 A>T 650_01 R2 code:RC001
2/5@15:00 T>A 650_02 R action:accept
by 2/20 nothing

# A disconnect explains nothing once the meter has turned again
given ours through February
1/10 A>T 650_01 D code:DC001
1/11 T>A 650_02 D action:accept
by 4/20 usage_missing since:3/1

# An open issue explains the overdue read of its return
given lost on 10 February
2/12 A files MT on:SW kind:inadvertent_losing
2/13 B agrees MT
2/14 A move-in RE 2/11 +IA
2/14@13:00 ERCOT>A 814_05 RE 2/11 action:accept
by 3/20 nothing

# A doubt with no invoice on its days has an estimate
given ours
2/11 T>A 810_02 I2 2/10 from:2/1 amount:9.00 action:final
by 2/19 service_in_doubt since:2/10 days:10 amount:10.00

# A loss that only the extract has is one item, though billing has missed it too
given ours
1/1 - opening 1/1 until:2/10 cr:A list_source:ercot
3/1 - opening 2/10 cr:B list_source:ercot
3/2 - opening 1/1 cr:A list_source:billing list_date:3/2
by 3/5 usage_missing since:2/1 days:9

# An in and out on one day leaves no invoice to dispute
ledger view:A
3/10@07:00 A move-in MI 3/10
3/10@14:00 A move-out MO 3/10
3/11@05:00 ERCOT>A final-read MO 3/10
3/11@07:00 ERCOT>A initial-read MI 3/10
3/11 T>A 810_02 I1 3/10 amount:5.00 action:final
by 4/1 nothing

# A final read for a cancelled loss puts the service in doubt, and billing's end is not undone
given ours
2/3 ERCOT>A 814_06 SW 2/10
2/9 ERCOT>A cancels SW
2/11 ERCOT>A final-read SW id:U2 2/10 from:2/1 kwh:90
4/1 - opening 1/1 until:2/10 cr:A list_source:billing list_date:4/1
by 4/2 service_in_doubt since:2/10

# An item cites an id as the market has it, though it was used twice
ledger view:A
3/5 A move-in MI 3/10
3/5@13:00 ERCOT>A 814_17 MI action:reject
3/6 A move-in MI 3/10
3/6@13:00 ERCOT>A 814_17 MI action:reject
by 3/7 enrollment_failed ids:MI

# A reconnect that is rejected leaves the customer without power, until it is sent again
given ours
2/4 A>T 650_01 DC 2/4 code:DC001
2/4@13:00 T>A 650_02 DC 2/4 action:accept
2/5 A>T 650_01 RC 2/5 code:RC001
2/5@13:00 T>A 650_02 RC action:reject
2/7 A>T 650_01 RC2 2/7 code:RC001
2/7@13:00 T>A 650_02 RC2 2/7 action:accept
by 2/6 service_order_unanswered ids:RC due:2/5
by 2/10 nothing

# A reconnect that is rejected is no item if the power was never cut
given ours
2/5 A>T 650_01 RC 2/5 code:RC001
2/5@13:00 T>A 650_02 RC action:reject
by 2/10 nothing

# The invoice to dispute is the one whose usage was corrected, and not its correction
given ours
2/20 ERCOT>A 867_03 2/1 action:cancel order_id:U1
2/21 ERCOT>A monthly-read U9 2/1 from:1/1 kwh:200
2/21@11:00 T>A invoices I9 2/1 from:1/1 amount:20.00
by 2/22 invoice_twice amount:31.00

# A return's own final invoice is no second charge
given ours
2/20 ERCOT>A 814_06 RET 1/2 code:020
2/22 ERCOT>A final-read RET id:F 1/2 from:1/1 kwh:10
2/22@11:00 T>A invoices FI 1/2 from:1/1 amount:1.00
by 2/23 rebill amount:31.00

# A missing final puts in doubt only the days up to our next gain
given ours
2/6 ERCOT>A 814_06 SW 2/10 kind:switch
2/20 A move-in RET 2/11
2/21 ERCOT>A initial-read RET 2/11
3/2 ERCOT>A monthly-read U2 3/1 from:2/11 kwh:180
3/2@11:00 T>A invoices I2 3/1 from:2/11 amount:18.00
by 3/20 read_missing days:1

# A return's final invoice is no second charge while its final read is missing
given ours
2/20 ERCOT>A 814_06 RET 1/2 code:020
2/22@11:00 T>A invoices FI 1/2 from:1/1 action:final amount:1.00
by 2/23 invoice_twice amount:31.00

# A reconnect that is logged again after its answer is still answered
given ours
2/5 A>T 650_01 RC 2/5 code:RC001
2/5@13:00 T>A 650_02 RC 2/5 action:accept
2/6 A>T 650_01 RC 2/5 code:RC001
by 2/20 nothing

# Of two invoices that overlap, the one to dispute is the one that no usage matches
given ours
2/8 ERCOT>A 867_03 2/1 action:cancel order_id:U1
2/9 ERCOT>A monthly-read U9 2/3 from:1/1 kwh:330
2/9@11:00 T>A invoices I9 2/3 from:1/1 amount:33.00
by 2/10 invoice_twice amount:31.00

# Late usage does not make its own invoice the one to dispute
given ours
3/2 T>A invoices I2 3/1 from:2/1 amount:28.00
3/19 ERCOT>A monthly-read U2 3/1 from:2/1 kwh:280
3/22 T>A invoices BAD 3/1 from:2/10 amount:19.00
by 3/23 invoice_twice amount:19.00

# A month that a return's catch-up lacks is missing, though it is older than the archive
ledger view:A
5/15 A move-in RET 2/19
5/16 ERCOT>A initial-read RET 2/19
5/17 ERCOT>A monthly-read U1 2/27 from:2/19 kwh:80
5/17@11:00 ERCOT>A monthly-read U3 4/28 from:3/29 kwh:300
by 5/18 usage_missing since:2/27 days:30

# No new move-out is asked for once our next tenant's move-in is due
given ours
2/3 A move-out MO 2/5
2/5 ERCOT>A cannot-do MO
2/10 A move-in MI 2/12
by 2/11 move_out_failed
by 2/20 read_missing
