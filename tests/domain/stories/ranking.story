= B's archive
ledger view:B

= B has usage up to 20 February
given B's archive
2/21 ERCOT>B monthly-read U1 2/20 from:1/21

= Billing closed the account on 10 March
5/1 - opening 1/1/2024 until:3/10 cr:B list_source:billing list_account:A1 list_date:5/1

= Billing has the account active
5/1 - opening 1/1/2024 cr:B list_source:billing list_account:A1 list_date:5/1

= B lost the premise on 10 March
given B has usage up to 20 February
3/6 ERCOT>B 814_06 SW 3/10
3/11 ERCOT>B final-read SW 3/10 from:2/20

= B gained the premise on 10 March
given B's archive
3/7 B move-in MI 3/10
3/7@13:00 ERCOT>B 814_05 MI 3/10 action:accept
3/11 ERCOT>B initial-read MI 3/10

# Where the market is silent, billing's dates stand
given Billing closed the account on 10 March
ledger view:B
then history B 1/1/2024, not_ours 3/10
then 2 period basis:billing
then no doubt

# Billing's end falls to later usage, with no doubt
given Billing closed the account on 10 March
given B has usage up to 20 February
3/24 ERCOT>B monthly-read U2 3/21 from:2/20
by 5/2 history B 1/1/2024
by 5/2 no doubt

# Billing's end falls as well to usage that comes after the list
given B has usage up to 20 February
3/12 - opening 1/1/2024 until:3/10 cr:B list_source:billing list_date:3/12
3/24 ERCOT>B monthly-read U2 3/21 from:2/20
by 3/13 history B 1/1/2024, not_ours 3/10
by 3/25 history B 1/1/2024
by 3/25 no finding
by 3/25 no doubt

# Billing's end stands again once the later usage is cancelled
given B has usage up to 20 February
3/12 - opening 1/1/2024 until:3/10 cr:B list_source:billing list_date:3/12
3/24 ERCOT>B monthly-read U2 3/21 from:2/20
3/26 ERCOT>B 867_03 U2 3/21 from:2/20 action:cancel
by 3/27 history B 1/1/2024, not_ours 3/10

# Billing's end falls to a later invoice, where the archive has no usage
given B's archive
3/12 - opening 1/1/2024 until:3/10 cr:B list_source:billing list_date:3/12
3/24 T>B invoices I2 3/21 from:2/20 amount:45.00
by 3/13 history B 1/1/2024, not_ours 3/10
by 3/25 history B 1/1/2024

# Billing's end falls to a move-out that was rejected
given Billing closed the account on 10 March
ledger view:B
3/7 B move-out MO 3/10
3/7@13:00 ERCOT>B rejects-move-out MO
then history B 1/1/2024
then no doubt

# Billing's end waits for the date of a move-out whose read is missing
given Billing closed the account on 10 March
ledger view:B
3/7 B move-out MO 3/12
3/7@13:00 ERCOT>B accepts-move-out MO 3/12
then history B 1/1/2024, not_ours 3/12

# Billing's end falls to a later final read
given Billing closed the account on 10 March
ledger view:B
4/6 ERCOT>B 814_06 SW 4/10
4/11 ERCOT>B final-read SW 4/10
then history B 1/1/2024, not_ours 4/10

# Usage that begins long after billing's end starts service anew
given B's archive
5/1 - opening 1/1/2023 until:3/10/2023 cr:B list_source:billing list_date:5/1
5/21 ERCOT>B monthly-read U1 5/20 from:4/21
by 5/22 history B 1/1/2023, not_ours 3/10/2023, B 4/21

# An account that runs on past a final read changes nothing
given Billing has the account active
given B lost the premise on 10 March
then history B 1/1/2024, not_ours 3/10
then no doubt

# An account that is closed a day late changes nothing
given B lost the premise on 10 March
5/1 - opening 1/1/2024 until:3/11 cr:B list_source:billing list_date:5/1
then history B 1/1/2024, not_ours 3/10
then no doubt

# An account that begins after a loss is a doubt, and the return still restates
given B lost the premise on 10 March
4/1 - opening 3/11 cr:B list_source:billing list_date:4/1
4/7 B move-in RE 3/11 +IA
4/9 ERCOT>B initial-read RE 3/11
by 4/2 history B 1/21, not_ours 3/10
by 4/2 doubt billing_disagrees start:3/11 likely_cr:B
by 4/10 history B 1/21, not_ours 3/10, B 3/11
by 4/10 restatement RE start:3/11
by 4/10 no doubt

# A start that is too early falls to the initial read
given B gained the premise on 10 March
3/2 - opening 3/1 cr:B list_source:billing list_date:3/2
by 3/3 history B 3/1
by 3/12 history B 3/10
by 3/12 no doubt

# A start in the wrong year falls to a switch, since nobody switches to their own retailer
given Billing has the account active
ledger view:B
3/7 B switch SW 3/10
3/11 ERCOT>B initial-read SW 3/10
then history B 3/10

# A start that is too late falls to the initial read
given B gained the premise on 10 March
5/1 - opening 3/14 cr:B list_source:billing list_date:5/1
then history B 3/10
then period basis:read

# A start that is too late falls to usage
given B has usage up to 20 February
3/1 - opening 2/1 cr:B list_source:billing list_date:3/1
by 3/2 history B 1/21

# An account whose move-in was rejected never started
given B's archive
3/7 B move-in MI 3/10
3/7@13:00 ERCOT>B 814_17 MI action:reject
5/1 - opening 3/10 cr:B list_source:billing list_date:5/1
then no period
then no doubt

# Another retailer's usage does not show that it did start
1/2 - opening 1/1 cr:A tdsp:T
3/7 B move-in MI 3/10
3/7@13:00 ERCOT>B 814_17 MI action:reject
5/1 - opening 3/10 cr:B list_source:billing list_date:5/1
6/5 T monthly-read U1 6/4 from:5/5 cr:A
then history A 1/1

# Our own usage does, as soon as it comes
given B's archive
1/2 - opening 1/1 cr:B tdsp:T
3/7 B move-in MI 3/10
3/7@13:00 ERCOT>B 814_17 MI action:reject
5/1 - opening 3/10 cr:B list_source:billing list_date:5/1
6/5 ERCOT>B monthly-read U1 6/4 from:5/5
by 6/5 period start:3/10 cr:B

# An old tenant's account that is closed late does not end the new tenant's service
given B gained the premise on 10 March
5/1 - opening 1/1/2024 until:3/12 cr:B list_source:billing list_date:5/1
then history B 1/1/2024, B 3/10

# Duplicate and overlapping accounts are one stretch of service
given Billing closed the account on 10 March
ledger view:B
5/1 - opening 1/1/2024 until:2/1 cr:B list_source:billing list_account:A2 list_date:5/1
5/1 - opening 3/1 until:4/1 cr:B list_source:billing list_account:A3 list_date:5/1
then history B 1/1/2024, not_ours 4/1
then no doubt

# A later list replaces an account by its number
given Billing closed the account on 10 March
ledger view:B
6/2 - opening 1/5/2024 cr:B list_source:billing list_account:A1 list_date:6/2
by 6/1 history B 1/1/2024, not_ours 3/10
then history B 1/5/2024

# A later list with no numbers replaces an account by its start
given Billing has the account active
ledger view:B
6/2 - opening 1/1/2024 until:5/20 cr:B list_source:billing list_date:6/2
then history B 1/1/2024, not_ours 5/20

# An account that a later list omits keeps its history
given Billing closed the account on 10 March
ledger view:B
6/2 - opening 5/20 cr:B list_source:billing list_account:A2 list_date:6/2
then history B 1/1/2024, not_ours 3/10, B 5/20

# A later list cancels an account, and usage keeps its days
given B's archive
1/25 - opening 1/1 cr:B list_source:billing list_account:A1 list_date:1/25
2/21 ERCOT>B monthly-read U1 2/20 from:1/21
3/1 - opening 1/1 cr:B list_source:billing list_account:A1 list_date:3/1 list_status:cancelled
by 2/28 history B 1/1
by 3/2 history B 1/21

# An account that a list repeats is still known since the first list
given Billing has the account active
5/2 - opening 1/1/2024 cr:B list_source:billing list_account:A1 list_date:5/2
ledger view:B
then period known_since:5/1@10:00

# Two lists with no date disagree about an end
given B's archive
1/1 - opening 1/1 cr:B list_source:billing list_account:A1
1/1 - opening 1/1 until:3/10 cr:B list_source:billing list_account:A1
then history B 1/1, not_ours 3/10
then doubt rows_conflict start:3/10 end:-

# Two openings contradict each other, until usage bears one out
1/2 - opening 1/1 cr:A
1/2 - opening 1/1 cr:B
2/2 T monthly-read U1 2/1 from:1/1 cr:B
by 1/10 doubt rows_conflict start:1/1
by 2/3 no doubt

# A later opening that names no source corrects an earlier one
1/2 - opening 1/1 cr:A
1/3 - opening 1/1 cr:B
then history B 1/1
then no doubt

# The extract stands where no read contradicts it, and billing does not
given Billing has the account active
ledger view:B
3/11 - opening 2/1/2024 until:3/10 cr:B list_source:ercot
then history B 2/1/2024, not_ours 3/10
then period basis:extract start:3/10
then no doubt

# Billing closes an account before the extract was taken
given Billing closed the account on 10 March
ledger view:B
1/2/2024 - opening 1/1/2024 cr:B list_source:ercot list_date:4/30
then history B 1/1/2024
then no doubt

# Billing closes an account after the extract was taken
given Billing closed the account on 10 March
ledger view:B
1/2/2024 - opening 1/1/2024 cr:B list_source:ercot list_date:2/1
then history B 1/1/2024
then doubt billing_disagrees start:3/10 likely_state:not_ours

# The extract ends service later than the read
given B lost the premise on 10 March
3/15 - opening 1/1/2024 until:3/14 cr:B list_source:ercot
then history B 1/1/2024, not_ours 3/10
then doubt ercot_disagrees start:3/10 end:3/14 likely_cr:B

# The extract ends service earlier than the read
given B lost the premise on 10 March
3/15 - opening 1/1/2024 until:3/6 cr:B list_source:ercot list_date:4/1
then history B 1/1/2024, not_ours 3/10
then doubt ercot_disagrees start:3/6 end:3/10 likely_state:not_ours

# The extract begins service earlier than the read
given B gained the premise on 10 March
3/15 - opening 3/8 cr:B list_source:ercot
then history B 3/10
then doubt ercot_disagrees start:3/8 end:3/10 likely_cr:B

# The extract begins service later than the read
given B gained the premise on 10 March
3/15 - opening 3/12 cr:B list_source:ercot
then history B 3/10
then doubt ercot_disagrees start:3/10 end:3/12 likely_state:not_ours

# The extract has missed a loss
given B lost the premise on 10 March
1/2/2024 - opening 1/1/2024 cr:B list_source:ercot list_date:4/30
then doubt ercot_disagrees start:3/10 likely_cr:B

# An extract that was taken before an order was cancelled is out of date
given B has usage up to 20 February
3/6 ERCOT>B 814_06 SW 3/10
3/11 - opening 1/1/2024 until:3/10 cr:B list_source:ercot list_date:3/15
3/18 ERCOT>B cancels SW
by 3/19 history B 1/1/2024
by 3/19 no doubt

# A backdated order restates the days of an extract's row that it overtakes
3/15 - opening 2/5 cr:C list_source:ercot list_date:3/15
4/1 B move-in MI 1/5
4/2 T initial-read MI 1/5
then history B 1/5
then restatement start:2/5 from_cr:C to_cr:B

# An extract says nothing of a loss that came after it
given B lost the premise on 10 March
1/2/2024 - opening 1/1/2024 cr:B list_source:ercot list_date:2/1
then history B 1/1/2024, not_ours 3/10
then no doubt

# In the whole market's log, the extract names another retailer than the read
given B's switch is scheduled for Wednesday 11 June
6/12 T initial-read SW 6/11
6/13 - opening 6/11 cr:C list_source:ercot list_date:7/1
then history A 1/1, B 6/11
then doubt ercot_disagrees start:6/11 likely_cr:C

# Billing's end is in doubt while we chase usage after it
given Billing closed the account on 10 March
given B has usage up to 20 February
5/10 B files MT issue_subtype:usage_billing_missing
5/20 B withdraws MT issue_subtype:usage_billing_missing
by 5/9 no doubt
by 5/11 doubt usage_stopped start:3/10 likely_state:-
by 5/21 no doubt

# An old account that has never been read is in doubt at once
given Billing has the account active
ledger view:B monthly
by 5/2 doubt usage_stopped likely_state:-

# Billing's end falls to a rejected move-out whose request is not in the archive
given Billing closed the account on 10 March
ledger view:B
3/7 ERCOT>B rejects-move-out MO
then history B 1/1/2024

# An account has not begun while its move-in is put off, however far
given B's archive
3/5 B move-in MI 3/10
3/7 B redates MI 4/20
3/7@13:00 ERCOT>B accepts-date MI 4/20
4/1 - opening 3/10 cr:B list_source:billing list_date:4/1
by 4/2 no period

# An open order for a long-past date does not save an end whose move-out failed
given Billing closed the account on 10 March
ledger view:B
3/5 B move-out MO 3/10
3/11 ERCOT>B cannot-do MO
3/12 B move-out OLD 12/1/2024
then order MO unexecutable
then order OLD in_review
then history B 1/1/2024

# Days that the extract gives back are not restated with an order that reopens
1/2 A move-in MI 1/7
2/1 - opening 1/7 cr:A list_source:ercot list_date:2/1
2/4 T monthly-read U1 2/3 from:1/4 cr:A
2/5 T 867_03 2/3 action:cancel order_id:U1 cr:A
then restatement MI start:1/4 end:1/7

# Silence makes no loss likely while a later extract has us serving
given B has usage up to 20 February
9/30 - opening 1/1 cr:B list_source:ercot list_date:9/30
by 9/29 doubt usage_stopped likely_state:not_ours
then doubt usage_stopped start:2/20 end:- likely_state:-

# Nor does it while the invoices go on
given B has usage up to 20 February
5/22 T>B invoices I4 5/21 from:4/21
by 5/21 doubt usage_stopped likely_state:not_ours
then doubt usage_stopped start:2/20 end:- likely_state:-

# A loss notice points nowhere once a much later extract still has us serving
given B's archive
1/2 - opening 1/1 cr:B
3/6 ERCOT>B 814_06 SW 3/10
9/30 - opening 1/1 cr:B list_source:ercot list_date:9/30
by 9/29 doubt read_missing likely_state:not_ours
then doubt read_missing start:3/10 end:- likely_state:-

# The extract's last word is still a doubt on its own day, and after it
given B lost the premise on 10 March
9/30 - opening 1/1 cr:B list_source:ercot list_date:9/30
then doubt ercot_disagrees start:3/10 end:-

# A timer may let the extract's end stand, and usage then begins a period after it
3/11@06:00 ERCOT>B 814_25 MO 3/12 action:accept
3/11 - opening 2/1/2024 until:3/10 cr:B list_source:ercot
6/3 ERCOT>A 814_25 MO 6/11 action:accept
6/5 T 867_03 6/4 from:1/1/2024 cr:A
then period start:1/1/2024 cr:A

# An invoice ends the doubt about billing's end, whatever is dated after it
given B's archive
1/2/2024 - opening 1/1/2024 cr:B list_source:ercot list_date:2/1
3/12 - opening 1/1/2024 until:3/10 cr:B list_source:billing list_date:3/12
3/13 ERCOT>B initial-read 12/31/2199 tdsp:T
3/24 T>B invoices I2 3/24 from:2/20
by 3/23 doubt start:3/10
by 3/24 no doubt start:3/10
