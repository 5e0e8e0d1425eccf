= A serves
1/2 - opening 1/1 cr:A tdsp:T zip:75201

= B's switch is scheduled for Wednesday 11 June
given A serves
6/2 B switch SW 6/11
6/3 T accepts SW 6/11

= B's move-in is scheduled for Wednesday 11 June
given A serves
6/2 B move-in MI 6/11
6/3 T accepts MI 6/11

= A's move-out is scheduled for Wednesday 11 June
given A serves
6/2 A move-out MO 6/11
6/3 T accepts-move-out MO 6/11

= C's move-out is held
given A serves
6/2 C move-out HELD 6/11

= C's move-in was not first in
given B's move-in is scheduled for Wednesday 11 June
6/4 C move-in M2 6/11

= L holds a CSA
given A serves
5/1 L starts-csa CSA

= B switched it on 11 June
given B's switch is scheduled for Wednesday 11 June
6/12 T final-read SW 6/11
6/12 T initial-read SW 6/11

= B moved in on 11 June
given B's move-in is scheduled for Wednesday 11 June
6/12 T final-read MI 6/11
6/12 T initial-read MI 6/11

= A filed for its loss
given B switched it on 11 June
7/14 A files IAG on:SW kind:inadvertent_losing

= B agreed that it gained in error
given A filed for its loss
7/15 B agrees IAG

= A's return is under way
given B agreed that it gained in error
7/16 A move-in BACK 6/12 +IA

= A has it back
given A's return is under way
7/17 T accepts BACK 6/12
7/18 T initial-read BACK 6/12
