* nghom nodeset, format 1
* Circuit: Latch
.nodeset v(vcc)=6e0
.nodeset v(c1)=5.742199384244817e0
.nodeset v(c2)=8.991328774847986e-2
.nodeset v(x1.base)=8.991341272814313e-2
.nodeset v(x2.base)=5.861879638077432e-1
