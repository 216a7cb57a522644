\ Meet three days of demand, at a setup cost on each day of production. Producing once is best, and costs 133.6.
Minimize
 cost: 40 on1 + 40 on2 + 40 on3 + 0.3 held1 + 0.3 held2 + make1 + 1.1 make2 + 1.2 make3
Subject To
 day1: 3 make1 - held1 = 61
 day2: 3 make2 + held1 - held2 = 70
 day3: 3 make3 + held2 = 31
 setup1: make1 - 100 on1 <= 0
 setup2: make2 - 100 on2 <= 0
 setup3: make3 - 100 on3 <= 0
Binaries
 on1 on2 on3
End
