<mujoco model="seven-joint arm between a bin and a shelf">
  <compiler angle="radian"/>
  <default>
    <default class="arm"><geom type="capsule" size="0.035" margin="0.01"/></default>
    <default class="furniture"><geom type="box"/></default>
  </default>
  <worldbody>
    <geom name="floor" type="plane" size="1 1 0.1"/>
    <body name="bin" pos="0 -0.5 0.11" childclass="furniture">
      <geom pos="0.14 0 0" size="0.01 0.15 0.11"/>
      <geom pos="-0.14 0 0" size="0.01 0.15 0.11"/>
      <geom pos="0 0.14 0" size="0.13 0.01 0.11"/>
      <geom pos="0 -0.14 0" size="0.13 0.01 0.11"/>
    </body>
    <body name="post" pos="0.36 -0.36 0.4" childclass="furniture">
      <geom size="0.03 0.03 0.4"/>
    </body>
    <body name="shelf" pos="0.66 0 0" childclass="furniture">
      <geom pos="0 0.2 0.34" size="0.14 0.01 0.34"/>
      <geom pos="0 -0.2 0.34" size="0.14 0.01 0.34"/>
      <geom pos="0 0 0.37" size="0.14 0.19 0.01"/>
      <geom pos="0 0 0.67" size="0.14 0.19 0.01"/>
    </body>
    <body name="column" pos="0 0 0.06" childclass="arm">
      <joint axis="0 0 1" range="-2.8 2.8"/>
      <geom fromto="0 0 0 0 0 0.24"/>
      <body name="upper arm" pos="0 0 0.24">
        <joint axis="0 1 0" range="-1.7 1.7"/>
        <joint axis="0 0 1" range="-2.8 2.8"/>
        <geom fromto="0 0 0 0 0 0.35"/>
        <body name="forearm" pos="0 0 0.35">
          <joint axis="0 1 0" range="-2.5 2.5"/>
          <joint axis="0 0 1" range="-2.8 2.8"/>
          <geom fromto="0 0 0 0 0 0.3" size="0.03"/>
          <body name="hand" pos="0 0 0.3">
            <joint axis="0 1 0" range="-1.8 1.8"/>
            <joint axis="0 0 1" range="-2.8 2.8"/>
            <geom fromto="0 0 0 0 0 0.15" size="0.02"/>
            <geom name="load" fromto="0 -0.07 0.15 0 0.07 0.15" size="0.02"/>
          </body>
        </body>
      </body>
    </body>
  </worldbody>
  <keyframe>
    <key name="in the bin" qpos="-1.57 1.02 0 1.38 0 0.74 0"/>
    <key name="on the shelf" qpos="0 0.71 0 1.09 0 -0.22 0"/>
  </keyframe>
</mujoco>
