# The best GOSPA so far. Lower a figure when it improves; raise one only with a reason beside it.
scenarios:
  plaza: 0.4413
  junction: 0.9472
  # Raised from 0.5745, for the score learner that KITTI's detections need, and for the rules that
  # keep a brief track's id from jumping to a passer-by.
  mixed: 0.5903
  dataset1: 11.6
  dataset2: 33.49
  comings: 30
  corridor: 0.562
  crowd: 2.315
  patches: 1.588
recordings:
  factory/init: 0.29
  factory/network: 0.219
  ferry16/bare: 8.968
  ferry16/init: 7.913
  ferry16/known: 8.084
  ferry16/network: 8.774
  ferry17/bare: 13.87
  ferry17/init: 11.91
  # Raised from 17.18. Two listed boats share one radar return, and the sampler's draws decide which
  # keeps it: over seeds 0 to 3 the first release gives 13.8 to 19.0.
  ferry17/known: 18.64
  ferry17/network: 13.3
  ferry2/bare: 7.812
  ferry2/init: 7.226
  ferry2/known: 7.406
  ferry2/network: 7.762
  ferry6/bare: 11.52
  ferry6/init: 12.09
  ferry6/known: 17
  ferry6/network: 11.55
  kitti_0005/init: 0.576
  kitti_0005/network: 1.419
  kitti_det_0001/init: 1.861
  kitti_det_0013/init: 1.896
  kitti_det_0016/init: 4.002
  mmgait_065/init: 0.06
  mmgait_065/network: 0.236
  room1/bare: 0.186
  room1/init: 0.178
  room1/network: 0.183
  wildtrack/init: 2.283
  wildtrack/network: 2.361
