<!-- An arm of boxes with the joints of an SO-101, but not its measures. Never plan for a real arm with it. -->
<robot name="small_arm">
  <link name="base">
    <inertial><origin xyz="0 0 0.03"/><mass value="0.15"/>
      <inertia ixx="1e-4" iyy="1e-4" izz="1e-4" ixy="0" ixz="0" iyz="0"/></inertial>
    <collision><origin xyz="0 0 0.03"/><geometry><box size="0.08 0.08 0.06"/></geometry></collision>
  </link>
  <link name="shoulder">
    <inertial><origin xyz="0 0 0.025"/><mass value="0.1"/>
      <inertia ixx="1e-4" iyy="1e-4" izz="1e-4" ixy="0" ixz="0" iyz="0"/></inertial>
    <collision><origin xyz="0 0 0.025"/><geometry><box size="0.04 0.04 0.06"/></geometry></collision>
  </link>
  <link name="upper_arm">
    <inertial><origin xyz="0 0 0.06"/><mass value="0.1"/>
      <inertia ixx="1e-4" iyy="1e-4" izz="1e-4" ixy="0" ixz="0" iyz="0"/></inertial>
    <collision><origin xyz="0 0 0.06"/><geometry><box size="0.03 0.03 0.12"/></geometry></collision>
  </link>
  <link name="lower_arm">
    <inertial><origin xyz="0.07 0 0"/><mass value="0.1"/>
      <inertia ixx="1e-4" iyy="1e-4" izz="1e-4" ixy="0" ixz="0" iyz="0"/></inertial>
    <collision><origin xyz="0.07 0 0"/><geometry><box size="0.12 0.03 0.03"/></geometry></collision>
  </link>
  <link name="wrist">
    <inertial><origin xyz="0.03 0 0"/><mass value="0.08"/>
      <inertia ixx="1e-4" iyy="1e-4" izz="1e-4" ixy="0" ixz="0" iyz="0"/></inertial>
    <collision><origin xyz="0.03 0 0"/><geometry><box size="0.04 0.03 0.03"/></geometry></collision>
  </link>
  <link name="hand">
    <inertial><origin xyz="0.05 0 0"/><mass value="0.08"/>
      <inertia ixx="1e-4" iyy="1e-4" izz="1e-4" ixy="0" ixz="0" iyz="0"/></inertial>
    <collision><origin xyz="0.05 0 0"/><geometry><box size="0.08 0.02 0.02"/></geometry></collision>
  </link>
  <link name="jaw">
    <inertial><origin xyz="0.03 0 0.005"/><mass value="0.01"/>
      <inertia ixx="1e-4" iyy="1e-4" izz="1e-4" ixy="0" ixz="0" iyz="0"/></inertial>
    <collision><origin xyz="0.03 0 0.005"/><geometry><box size="0.06 0.02 0.01"/></geometry></collision>
  </link>
  <link name="fingertips"/>
  <joint name="shoulder_pan" type="revolute">
    <parent link="base"/><child link="shoulder"/><origin xyz="0 0 0.06"/><axis xyz="0 0 1"/>
    <limit lower="-1.9" upper="1.9" effort="3" velocity="4"/>
  </joint>
  <joint name="shoulder_lift" type="revolute">
    <parent link="shoulder"/><child link="upper_arm"/><origin xyz="0 0 0.06"/><axis xyz="0 1 0"/>
    <limit lower="-1.7" upper="1.7" effort="3" velocity="4"/>
  </joint>
  <joint name="elbow_flex" type="revolute">
    <parent link="upper_arm"/><child link="lower_arm"/><origin xyz="0 0 0.12"/><axis xyz="0 1 0"/>
    <limit lower="-1.6" upper="1.6" effort="3" velocity="4"/>
  </joint>
  <joint name="wrist_flex" type="revolute">
    <parent link="lower_arm"/><child link="wrist"/><origin xyz="0.14 0 0"/><axis xyz="0 1 0"/>
    <limit lower="-1.6" upper="1.6" effort="3" velocity="4"/>
  </joint>
  <joint name="wrist_roll" type="revolute">
    <parent link="wrist"/><child link="hand"/><origin xyz="0.05 0 0"/><axis xyz="1 0 0"/>
    <limit lower="-2.7" upper="2.7" effort="3" velocity="4"/>
  </joint>
  <joint name="gripper" type="revolute">
    <parent link="hand"/><child link="jaw"/><origin xyz="0.03 0 0.012"/><axis xyz="0 -1 0"/>
    <limit lower="-0.1" upper="1.7" effort="3" velocity="4"/>
  </joint>
  <joint name="flange" type="fixed">
    <parent link="hand"/><child link="fingertips"/><origin xyz="0.09 0 0"/>
  </joint>
</robot>
