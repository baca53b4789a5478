<mujoco>
  <default><geom type="capsule" size="0.02"/></default>
  <worldbody>
    <body pos="0 0 0.1"><joint name="shoulder"/><geom fromto="0 0 0 0.3 0 0"/>
      <body pos="0.3 0 0"><joint name="elbow"/><geom fromto="0 0 0 0.3 0 0"/>
        <body pos="0.3 0 0"><joint name="wrist"/><geom fromto="0 0 0 0.1 0 0"/><site name="tip" pos="0.1 0 0"/></body>
      </body>
    </body>
  </worldbody>
</mujoco>
