<mujoco model="six-joint arm at a shelf">
  <compiler angle="radian"/>
  <default>
    <default class="arm"><geom type="capsule" size="0.035" rgba="0.95 0.55 0.15 1"/></default>
    <default class="furniture"><geom type="box" rgba="0.55 0.42 0.3 1"/></default>
  </default>
  <worldbody>
    <geom name="floor" type="plane" size="1 1 0.1"/>
    <body name="shelf" pos="0.65 0 0" childclass="furniture">
      <geom pos="0.16 0 0.45" size="0.01 0.3 0.45"/>
      <geom pos="0 0.3 0.45" size="0.16 0.01 0.45"/>
      <geom pos="0 -0.3 0.45" size="0.16 0.01 0.45"/>
      <geom pos="0 0 0.3" size="0.16 0.3 0.01"/>
      <geom pos="0 0 0.6" size="0.16 0.3 0.01"/>
      <geom pos="0 0 0.9" size="0.16 0.3 0.01"/>
    </body>
    <body name="column" pos="0 0 0.08" childclass="arm">
      <joint axis="0 0 1" range="-2.8 2.8"/>
      <geom fromto="0 0 0 0 0 0.24"/>
      <body name="upper arm" pos="0 0 0.24">
        <joint axis="0 1 0" range="-1.6 1.6"/>
        <geom fromto="0 0 0 0 0 0.34"/>
        <body name="elbow" pos="0 0 0.34">
          <joint axis="0 1 0" range="-2.5 2.5"/>
          <geom fromto="0 0 0 0 0 0.15"/>
          <body name="forearm" pos="0 0 0.15">
            <joint axis="0 0 1" range="-1.6 1.6"/>
            <geom fromto="0 0 0 0 0 0.15"/>
            <body name="wrist" pos="0 0 0.15">
              <joint axis="0 1 0" range="-1.6 1.6"/>
              <geom fromto="0 0 0 0 0 0.1" size="0.025"/>
              <body name="hand" pos="0 0 0.1">
                <joint axis="1 0 0" range="-1.2 1.2"/>
                <geom fromto="0 0 0 0 0 0.07" size="0.02"/>
                <site name="hand" pos="0 0 0.07"/>
              </body>
            </body>
          </body>
        </body>
      </body>
    </body>
  </worldbody>
</mujoco>
