* month-d4-b2-s0, written by pegsc 0.1.0 as a minimisation.
* Multiply the optimum by -1e-08 to get the problem's objective.
* Multiply a variable by 1 to get it in the problem's units.
* Tree: stages 4, scenarios 8, nodes 15.
* Extensive form: rows 45, columns 75, integer columns 0, entries 142.
* Terms: opening_cash 140.844, opening_abroad 20, minimum 70, interest_rate
* 0.00015, invest_fee 0.0002, withdraw_fee 0.0002, delay 2, shortfall_penalty
* 0.002.
* Flows: 4 days, model inline with sigma 10.63769, branching [2, 2, 2], first
* 3.237.
* CASHt and ABROADt are day t's closing balances, INVESTt and WDRAWt its
* transfers.
* CASHEQt and ABRDEQt carry the balances on from the day before. MINt is the
* minimum.
* SHORTt is the shortfall under the minimum.
* Where they occur, SHOCKt is day t's shock and LAGt_0 the flow less its
* forecast.
* A name ends in _ and its node, counted from 0 stage by stage.
* Some names or numbers are too long for fixed columns: read this as free MPS.
NAME          month-d4 FREE
ROWS
 N  OBJ
 E  CASHEQ1_0
 E  ABRDEQ1_0
 G  MIN1_0
 E  CASHEQ2_1
 E  ABRDEQ2_1
 G  MIN2_1
 E  CASHEQ2_2
 E  ABRDEQ2_2
 G  MIN2_2
 E  CASHEQ3_3
 E  ABRDEQ3_3
 G  MIN3_3
 E  CASHEQ3_4
 E  ABRDEQ3_4
 G  MIN3_4
 E  CASHEQ3_5
 E  ABRDEQ3_5
 G  MIN3_5
 E  CASHEQ3_6
 E  ABRDEQ3_6
 G  MIN3_6
 E  CASHEQ4_7
 E  ABRDEQ4_7
 G  MIN4_7
 E  CASHEQ4_8
 E  ABRDEQ4_8
 G  MIN4_8
 E  CASHEQ4_9
 E  ABRDEQ4_9
 G  MIN4_9
 E  CASHEQ4_10
 E  ABRDEQ4_10
 G  MIN4_10
 E  CASHEQ4_11
 E  ABRDEQ4_11
 G  MIN4_11
 E  CASHEQ4_12
 E  ABRDEQ4_12
 G  MIN4_12
 E  CASHEQ4_13
 E  ABRDEQ4_13
 G  MIN4_13
 E  CASHEQ4_14
 E  ABRDEQ4_14
 G  MIN4_14
COLUMNS
    CASH1_0   CASHEQ1_0             1
    CASH1_0   MIN1_0               1
    CASH1_0   CASHEQ2_1            -1
    CASH1_0   CASHEQ2_2            -1
    ABROAD1_0  OBJ             -15000
    ABROAD1_0  ABRDEQ1_0             1
    ABROAD1_0  ABRDEQ2_1            -1
    ABROAD1_0  ABRDEQ2_2            -1
    INVEST1_0  OBJ              20000
    INVEST1_0  CASHEQ1_0             1
    INVEST1_0  ABRDEQ3_3            -1
    INVEST1_0  ABRDEQ3_4            -1
    INVEST1_0  ABRDEQ3_5            -1
    INVEST1_0  ABRDEQ3_6            -1
    WDRAW1_0  OBJ              20000
    WDRAW1_0  ABRDEQ1_0             1
    WDRAW1_0  CASHEQ3_3            -1
    WDRAW1_0  CASHEQ3_4            -1
    WDRAW1_0  CASHEQ3_5            -1
    WDRAW1_0  CASHEQ3_6            -1
    SHORT1_0  OBJ             200000
    SHORT1_0  MIN1_0               1
    CASH2_1   CASHEQ2_1             1
    CASH2_1   MIN2_1               1
    CASH2_1   CASHEQ3_3            -1
    CASH2_1   CASHEQ3_4            -1
    ABROAD2_1  OBJ              -7500
    ABROAD2_1  ABRDEQ2_1             1
    ABROAD2_1  ABRDEQ3_3            -1
    ABROAD2_1  ABRDEQ3_4            -1
    INVEST2_1  OBJ              10000
    INVEST2_1  CASHEQ2_1             1
    INVEST2_1  ABRDEQ4_7            -1
    INVEST2_1  ABRDEQ4_8            -1
    INVEST2_1  ABRDEQ4_9            -1
    INVEST2_1  ABRDEQ4_10            -1
    WDRAW2_1  OBJ              10000
    WDRAW2_1  ABRDEQ2_1             1
    WDRAW2_1  CASHEQ4_7            -1
    WDRAW2_1  CASHEQ4_8            -1
    WDRAW2_1  CASHEQ4_9            -1
    WDRAW2_1  CASHEQ4_10            -1
    SHORT2_1  OBJ             100000
    SHORT2_1  MIN2_1               1
    CASH2_2   CASHEQ2_2             1
    CASH2_2   MIN2_2               1
    CASH2_2   CASHEQ3_5            -1
    CASH2_2   CASHEQ3_6            -1
    ABROAD2_2  OBJ              -7500
    ABROAD2_2  ABRDEQ2_2             1
    ABROAD2_2  ABRDEQ3_5            -1
    ABROAD2_2  ABRDEQ3_6            -1
    INVEST2_2  OBJ              10000
    INVEST2_2  CASHEQ2_2             1
    INVEST2_2  ABRDEQ4_11            -1
    INVEST2_2  ABRDEQ4_12            -1
    INVEST2_2  ABRDEQ4_13            -1
    INVEST2_2  ABRDEQ4_14            -1
    WDRAW2_2  OBJ              10000
    WDRAW2_2  ABRDEQ2_2             1
    WDRAW2_2  CASHEQ4_11            -1
    WDRAW2_2  CASHEQ4_12            -1
    WDRAW2_2  CASHEQ4_13            -1
    WDRAW2_2  CASHEQ4_14            -1
    SHORT2_2  OBJ             100000
    SHORT2_2  MIN2_2               1
    CASH3_3   CASHEQ3_3             1
    CASH3_3   MIN3_3               1
    CASH3_3   CASHEQ4_7            -1
    CASH3_3   CASHEQ4_8            -1
    ABROAD3_3  OBJ              -3750
    ABROAD3_3  ABRDEQ3_3             1
    ABROAD3_3  ABRDEQ4_7            -1
    ABROAD3_3  ABRDEQ4_8            -1
    INVEST3_3  OBJ               5000
    INVEST3_3  CASHEQ3_3             1
    WDRAW3_3  OBJ               5000
    WDRAW3_3  ABRDEQ3_3             1
    SHORT3_3  OBJ              50000
    SHORT3_3  MIN3_3               1
    CASH3_4   CASHEQ3_4             1
    CASH3_4   MIN3_4               1
    CASH3_4   CASHEQ4_9            -1
    CASH3_4   CASHEQ4_10            -1
    ABROAD3_4  OBJ              -3750
    ABROAD3_4  ABRDEQ3_4             1
    ABROAD3_4  ABRDEQ4_9            -1
    ABROAD3_4  ABRDEQ4_10            -1
    INVEST3_4  OBJ               5000
    INVEST3_4  CASHEQ3_4             1
    WDRAW3_4  OBJ               5000
    WDRAW3_4  ABRDEQ3_4             1
    SHORT3_4  OBJ              50000
    SHORT3_4  MIN3_4               1
    CASH3_5   CASHEQ3_5             1
    CASH3_5   MIN3_5               1
    CASH3_5   CASHEQ4_11            -1
    CASH3_5   CASHEQ4_12            -1
    ABROAD3_5  OBJ              -3750
    ABROAD3_5  ABRDEQ3_5             1
    ABROAD3_5  ABRDEQ4_11            -1
    ABROAD3_5  ABRDEQ4_12            -1
    INVEST3_5  OBJ               5000
    INVEST3_5  CASHEQ3_5             1
    WDRAW3_5  OBJ               5000
    WDRAW3_5  ABRDEQ3_5             1
    SHORT3_5  OBJ              50000
    SHORT3_5  MIN3_5               1
    CASH3_6   CASHEQ3_6             1
    CASH3_6   MIN3_6               1
    CASH3_6   CASHEQ4_13            -1
    CASH3_6   CASHEQ4_14            -1
    ABROAD3_6  OBJ       -3749.9999999999986
    ABROAD3_6  ABRDEQ3_6             1
    ABROAD3_6  ABRDEQ4_13            -1
    ABROAD3_6  ABRDEQ4_14            -1
    INVEST3_6  OBJ               5000
    INVEST3_6  CASHEQ3_6             1
    WDRAW3_6  OBJ               5000
    WDRAW3_6  ABRDEQ3_6             1
    SHORT3_6  OBJ              50000
    SHORT3_6  MIN3_6               1
    CASH4_7   CASHEQ4_7             1
    CASH4_7   MIN4_7               1
    ABROAD4_7  OBJ              -1875
    ABROAD4_7  ABRDEQ4_7             1
    INVEST4_7  OBJ               2500
    INVEST4_7  CASHEQ4_7             1
    WDRAW4_7  OBJ               2500
    WDRAW4_7  ABRDEQ4_7             1
    SHORT4_7  OBJ              25000
    SHORT4_7  MIN4_7               1
    CASH4_8   CASHEQ4_8             1
    CASH4_8   MIN4_8               1
    ABROAD4_8  OBJ              -1875
    ABROAD4_8  ABRDEQ4_8             1
    INVEST4_8  OBJ               2500
    INVEST4_8  CASHEQ4_8             1
    WDRAW4_8  OBJ               2500
    WDRAW4_8  ABRDEQ4_8             1
    SHORT4_8  OBJ              25000
    SHORT4_8  MIN4_8               1
    CASH4_9   CASHEQ4_9             1
    CASH4_9   MIN4_9               1
    ABROAD4_9  OBJ              -1875
    ABROAD4_9  ABRDEQ4_9             1
    INVEST4_9  OBJ               2500
    INVEST4_9  CASHEQ4_9             1
    WDRAW4_9  OBJ               2500
    WDRAW4_9  ABRDEQ4_9             1
    SHORT4_9  OBJ              25000
    SHORT4_9  MIN4_9               1
    CASH4_10  CASHEQ4_10             1
    CASH4_10  MIN4_10              1
    ABROAD4_10  OBJ       -1874.9999999999993
    ABROAD4_10  ABRDEQ4_10             1
    INVEST4_10  OBJ               2500
    INVEST4_10  CASHEQ4_10             1
    WDRAW4_10  OBJ               2500
    WDRAW4_10  ABRDEQ4_10             1
    SHORT4_10  OBJ              25000
    SHORT4_10  MIN4_10              1
    CASH4_11  CASHEQ4_11             1
    CASH4_11  MIN4_11              1
    ABROAD4_11  OBJ              -1875
    ABROAD4_11  ABRDEQ4_11             1
    INVEST4_11  OBJ               2500
    INVEST4_11  CASHEQ4_11             1
    WDRAW4_11  OBJ               2500
    WDRAW4_11  ABRDEQ4_11             1
    SHORT4_11  OBJ              25000
    SHORT4_11  MIN4_11              1
    CASH4_12  CASHEQ4_12             1
    CASH4_12  MIN4_12              1
    ABROAD4_12  OBJ       -1874.9999999999993
    ABROAD4_12  ABRDEQ4_12             1
    INVEST4_12  OBJ               2500
    INVEST4_12  CASHEQ4_12             1
    WDRAW4_12  OBJ               2500
    WDRAW4_12  ABRDEQ4_12             1
    SHORT4_12  OBJ              25000
    SHORT4_12  MIN4_12              1
    CASH4_13  CASHEQ4_13             1
    CASH4_13  MIN4_13              1
    ABROAD4_13  OBJ       -1874.9999999999993
    ABROAD4_13  ABRDEQ4_13             1
    INVEST4_13  OBJ               2500
    INVEST4_13  CASHEQ4_13             1
    WDRAW4_13  OBJ               2500
    WDRAW4_13  ABRDEQ4_13             1
    SHORT4_13  OBJ              25000
    SHORT4_13  MIN4_13              1
    CASH4_14  CASHEQ4_14             1
    CASH4_14  MIN4_14              1
    ABROAD4_14  OBJ       -1874.999999999999
    ABROAD4_14  ABRDEQ4_14             1
    INVEST4_14  OBJ               2500
    INVEST4_14  CASHEQ4_14             1
    WDRAW4_14  OBJ               2500
    WDRAW4_14  ABRDEQ4_14             1
    SHORT4_14  OBJ              25000
    SHORT4_14  MIN4_14              1
RHS
    RHS1      CASHEQ1_0       144.081
    RHS1      ABRDEQ1_0            20
    RHS1      MIN1_0              70
    RHS1      CASHEQ2_1  18.29094966075552
    RHS1      MIN2_1              70
    RHS1      CASHEQ2_2  -13.62187559475545
    RHS1      MIN2_2              70
    RHS1      CASHEQ3_3  24.005211664722616
    RHS1      MIN3_3              70
    RHS1      CASHEQ3_4  -9.55079934813756
    RHS1      MIN3_4              70
    RHS1      CASHEQ3_5  13.633256241254253
    RHS1      MIN3_5              70
    RHS1      CASHEQ3_6  -19.922754771605927
    RHS1      MIN3_6              70
    RHS1      CASHEQ4_7  25.94684639667
    RHS1      MIN4_7              70
    RHS1      CASHEQ4_8  -7.7780609207902565
    RHS1      MIN4_8              70
    RHS1      CASHEQ4_9  15.040840813391323
    RHS1      MIN4_9              70
    RHS1      CASHEQ4_10  -18.68406650406893
    RHS1      MIN4_10             70
    RHS1      CASHEQ4_11  22.57586753644397
    RHS1      MIN4_11             70
    RHS1      CASHEQ4_12  -11.149039781016285
    RHS1      MIN4_12             70
    RHS1      CASHEQ4_13  11.669861953165295
    RHS1      MIN4_13             70
    RHS1      CASHEQ4_14  -22.05504536429496
    RHS1      MIN4_14             70
BOUNDS
 FR BND       CASH1_0
 FR BND       CASH2_1
 FR BND       CASH2_2
 FR BND       CASH3_3
 FR BND       CASH3_4
 FR BND       CASH3_5
 FR BND       CASH3_6
 FR BND       CASH4_7
 FR BND       CASH4_8
 FR BND       CASH4_9
 FR BND       CASH4_10
 FR BND       CASH4_11
 FR BND       CASH4_12
 FR BND       CASH4_13
 FR BND       CASH4_14
ENDATA
