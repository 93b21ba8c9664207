# The best GOSPA so far. Lower a figure when it improves; raise one only with a reason beside it.
scenarios:
  plaza: 0.455
  dataset1: 11.6
  dataset2: 33.57
  comings: 30
  corridor: 0.5847
  crowd: 2.315
  patches: 1.588
recordings:
  factory/network: 0.4407
  ferry16/bare: 10.27
  ferry16/known: 8.084
  ferry16/network: 9.947
  ferry17/bare: 16.1
  ferry17/known: 17.18
  ferry17/network: 16.41
  ferry2/bare: 9.939
  ferry2/known: 7.406
  ferry2/network: 9.946
  ferry6/bare: 17.34
  ferry6/known: 17.3
  ferry6/network: 16.21
  kitti_0005/network: 1.69
  mmgait_065/network: 0.259
  room1/bare: 0.1957
  room1/network: 0.1918
  wildtrack/network: 2.373
