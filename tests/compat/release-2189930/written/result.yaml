# left out 'shed', which could not be located.
# Bitcraze's tools need ids from 0 to 255: rename 'door', 'north', 'east', 'roof', '007', 'k\xfcche' and 2 more.
door:
  x: 500000.0
  y: 4100000.0
  z: 0.3
north:
  x: 500006.0
  y: 4100000.2
  z: 2.9
east:
  x: 500005.8
  y: 4100004.9
  z: 0.4
roof:
  x: 500000.3
  y: 4100005.0
  z: 3.5
'007':
  x: 500001.992
  y: 4100001.49814
  z: 1.2
"k\xFCche":
  x: 500003.99817
  y: 4100003.49505
  z: 1.81756
=1+1:
  x: 500001.20517
  y: 4100003.38118
  z: 0.57292
shelf:
  x: 500004.5666
  y: 4100001.05528
  z: 2.23204
