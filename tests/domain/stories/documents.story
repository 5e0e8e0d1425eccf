= we serve
ledger view:B
1/2  - opening 1/1 cr:B tdsp:T
2/11 ERCOT>B monthly-read U1 from:1/1 2/10

= two more months
given we serve
3/13 ERCOT>B monthly-read U2 from:2/10 3/12
4/11 ERCOT>B monthly-read U3 from:3/12 4/10

# A cancel that gives only its document's id takes back that document's days
given two more months
4/14 ERCOT>B 867_03 on:U2 action:cancel
by 4/20 doubt usage_gap start:2/10 end:3/12

# A cancel leaves the days that another document still covers
given two more months
4/14 ERCOT>B monthly-read U4 from:2/20 3/20
4/15 ERCOT>B 867_03 on:U2 action:cancel
4/16 ERCOT>B 867_03 on:U3 action:cancel
5/12 ERCOT>B monthly-read U5 from:4/10 5/9
by 5/20 doubt usage_gap start:2/10 end:2/20
by 5/20 doubt usage_gap start:3/20 end:4/10

# A cancel takes back usage that came twice
given two more months
4/14 ERCOT>B monthly-read U2 from:2/10 3/12
4/15 ERCOT>B 867_03 on:U2 from:2/10 3/12 action:cancel
by 4/20 doubt usage_gap start:2/10 end:3/12

# Usage that we reject no longer stands, and may come again under its id
given two more months
4/14 B 824 on:U2 action:reject
4/21 ERCOT>B monthly-read U2 from:2/10 3/12
by 4/20 doubt usage_gap start:2/10 end:3/12
by 4/22 no doubt

# An 824 that accepts rejects nothing
given two more months
4/14 B 824 on:U2 action:accept
by 4/20 no doubt

# A replacement takes away the finding against usage for the wrong retailer
given A serves
6/11 T monthly-read U1 from:5/10 6/10 cr:B
6/13 T monthly-read U2 on:U1 from:5/10 6/10 cr:A
by 6/12 finding usage_for_wrong_cr
by 6/14 no finding

# Rows that two vendors delivered are read once
given we serve
3/6@08:00  ERCOT>B 814_06 X id:E1 3/10
3/6@08:04  ERCOT>B 814_06 X id:E1 3/10
3/11@04:00 ERCOT>B final-read X id:U2 from:2/10 3/10 kwh:500
3/11@04:04 ERCOT>B final-read X id:U2 from:2/10 3/10
then message 814_06
then message 867_03 final
then history B 1/1, not_ours 3/10

# A request that is sent again minutes after its reject is no second delivery
ledger view:B
3/3@09:00 B move-in MI 3/10
3/3@09:05 ERCOT>B 814_17 MI action:reject
3/3@09:10 B move-in MI 3/10
3/3@09:15 ERCOT>B 814_17 MI action:reject
then 2 message 814_17

# With no ids, a rebill that comes minutes after its cancel stands
given we serve
3/13@04:00 ERCOT>B monthly-read from:2/10 3/12
3/13@04:01 ERCOT>B 867_03 from:2/10 3/12 action:cancel
3/13@04:02 ERCOT>B monthly-read from:2/10 3/12
4/11 ERCOT>B monthly-read from:3/12 4/10
by 4/20 no doubt

# Silence makes the end of service likely
given we serve
by 5/1 doubt usage_stopped start:3/17 likely_state:not_ours

# But not while we have filed for the missing usage
given we serve
5/2 B files MT issue_subtype:usage_billing_missing
6/2 B withdraws MT issue_subtype:usage_billing_missing
by 5/3 doubt usage_stopped start:2/10 end:- likely_state:-
by 5/3 no issue
by 6/3 doubt likely_state:not_ours

# A filing for an earlier month says nothing of this silence
given we serve
2/9 B files MT issue_subtype:usage_billing_missing
by 5/1 doubt likely_state:not_ours

# Nor does silence end service while billing's later list has the account active
given we serve
6/2 - opening 1/1 cr:B list_source:billing list_status:active list_date:6/2
by 6/1 doubt likely_state:not_ours
by 6/3 doubt usage_stopped start:2/10 end:- likely_state:-

# A final invoice alone makes a loss likely, until usage goes on
given we serve
3/11 T>B 810_02 I1 action:final from:2/10 3/10
6/11 ERCOT>B monthly-read U2 from:2/10 6/10
by 3/20 doubt usage_disagrees start:3/10 end:- likely_state:not_ours
by 6/1 1 doubt
by 6/1 no duty overdue
by 6/12 no doubt

# A final invoice that is cancelled shows no loss
given we serve
3/11 T>B 810_02 I1 action:final from:2/10 3/10
3/18 T>B 810_02 X1 on:I1 action:cancel
by 3/20 no doubt

# Nor does a fee that is marked final
given we serve
3/11 T>B 810_02 I1 action:final 3/10 invoice_kind:fee
by 3/20 no doubt

# A monthly read that never comes is owed
given we serve
by 3/23 no duty done_at:-
then duty 867_03 T due:3/28@17:00 overdue

# When it comes at last, it is timed from its own date
given we serve
4/2 ERCOT>B monthly-read U2 from:2/10 3/12
by 4/1 duty overdue
by 4/3 no duty overdue
by 4/3 duty 867_03 T late

# The next month's read does not make up for it
given we serve
4/11 ERCOT>B monthly-read U3 from:3/12 4/10
by 4/20 duty 867_03 overdue

# No monthly read is owed once a loss turns out to have ended the cycle
given we serve
4/2 ERCOT>B final-read X id:U2 3/10
by 4/3 no duty overdue

# While a loss is under way, only its final read is owed
given we serve
3/6 ERCOT>B 814_06 X 3/10
by 4/20 duty overdue
by 4/20 duty X overdue

# A gain that never got usage stays in doubt when the next order comes
ledger view:B monthly
2/10 B move-in M1 2/11
2/12 ERCOT>B initial-read M1 2/11
8/27 B move-in M2 8/29
9/1  ERCOT>B initial-read M2 8/29
by 8/1 doubt usage_stopped
by 9/2 doubt usage_gap start:2/11 end:8/29

# A cancel that comes after the rebill leaves the rebill standing
ledger view:B
1/2 - opening 1/1 cr:B
2/3 ERCOT>B monthly-read U1 2/1 from:1/1
3/4 ERCOT>B monthly-read U2 3/3 from:2/1 kwh:900
3/10 ERCOT>B monthly-read U3 3/3 from:2/1 kwh:700 order_id:U2
3/11 ERCOT>B 867_03 3/3 from:2/1 action:cancel order_id:U2
4/3 ERCOT>B monthly-read U4 4/2 from:3/3
by 4/4 no doubt

# So it does if the archive lacks the usage that both name
ledger view:B
1/2 - opening 1/1 cr:B
2/3 ERCOT>B monthly-read U1 2/1 from:1/1
3/10 ERCOT>B monthly-read U3 3/3 from:2/1 kwh:700 order_id:U2
3/11 ERCOT>B 867_03 3/3 from:2/1 action:cancel order_id:U2
4/3 ERCOT>B monthly-read U4 4/2 from:3/3
by 4/4 no doubt

# ERCOT's copy may fit both a cancelled document and its rebill
ledger view:B
7/11 T monthly-read U1 7/10 from:6/11 cr:B
7/14 T monthly-read U2 7/10 from:6/11 cr:B
7/16 T 867_03 U1 7/10 from:6/11 cr:B action:cancel
7/19 ERCOT>B monthly-read U3 7/10 from:6/11
then history B 6/11
