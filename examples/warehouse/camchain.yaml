# A made-up stereo rig on the front of the robot, as Kalibr would report it.
cam0:
  camera_model: pinhole
  intrinsics: [420.0, 420.0, 322.5, 238.0]
  distortion_model: radtan
  distortion_coeffs: [-0.25, 0.06, 0.0002, -0.0001]
  resolution: [640, 480]
  rostopic: /cam0/image_raw
  T_cam_imu:
  - [0.0, -1.0, 0.0, 0.06]
  - [0.0, 0.0, -1.0, 0.3]
  - [1.0, 0.0, 0.0, -0.41]
  - [0.0, 0.0, 0.0, 1.0]
cam1:
  camera_model: pinhole
  intrinsics: [421.0, 421.0, 318.0, 241.5]
  distortion_model: radtan
  distortion_coeffs: [-0.25, 0.06, -0.0001, 0.0001]
  resolution: [640, 480]
  rostopic: /cam1/image_raw
  T_cam_imu:
  - [0.0, -1.0, 0.0, -0.06]
  - [0.0, 0.0, -1.0, 0.3]
  - [1.0, 0.0, 0.0, -0.41]
  - [0.0, 0.0, 0.0, 1.0]
