<!-- Two three-joint arms that face each other across a post. The scene is two_arms.yaml. -->
<mujoco>
  <compiler angle="radian"/>
  <default>
    <joint axis="0 1 0" range="-2.6 2.6" armature="0.05" damping="1"/>
    <geom type="capsule" size="0.02"/>
  </default>
  <worldbody>
    <light pos="0 0 2"/>
    <geom name="floor" type="plane" size="1 1 0.1"/>
    <geom name="post" type="cylinder" pos="0 0 0.05" size="0.03 0.05"/>
    <body pos="-0.35 0 0.15">
      <joint name="west_turn" axis="0 0 1"/>
      <geom fromto="0 0 -0.1 0 0 0" size="0.035"/>
      <body>
        <joint name="west_shoulder" range="-1.6 0.5"/>
        <geom name="west_upper" fromto="0 0 0 0.3 0 0"/>
        <body pos="0.3 0 0">
          <joint name="west_elbow" range="0.1 2.6"/>
          <geom name="west_lower" fromto="0 0 0 0.3 0 0" rgba="0.14 0.44 0.88 1"/>
          <site name="west_tip" pos="0.3 0 0"/>
        </body>
      </body>
    </body>
    <body pos="0.35 0 0.15" quat="0 0 0 1">
      <joint name="east_turn" axis="0 0 1"/>
      <geom fromto="0 0 -0.1 0 0 0" size="0.035"/>
      <body>
        <joint name="east_shoulder" range="-1.6 0.5"/>
        <geom name="east_upper" fromto="0 0 0 0.3 0 0"/>
        <body pos="0.3 0 0">
          <joint name="east_elbow" range="0.1 2.6"/>
          <geom name="east_lower" fromto="0 0 0 0.3 0 0" rgba="0.85 0.45 0.05 1"/>
          <site name="east_tip" pos="0.3 0 0"/>
        </body>
      </body>
    </body>
  </worldbody>
</mujoco>
