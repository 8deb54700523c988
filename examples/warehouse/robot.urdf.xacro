<?xml version="1.0"?>
<!-- The robot of design.toml, with wheels and a mast, for `oasis init` and `[robot]`. -->
<robot name="carrier" xmlns:xacro="http://www.ros.org/wiki/xacro">
  <xacro:arg name="load_height" default="0.6"/>
  <xacro:property name="load_height" value="$(arg load_height)"/>

  <xacro:macro name="part" params="name xyz rpy:='0 0 0' type:=fixed *shape">
    <link name="${name}">
      <collision><geometry><xacro:insert_block name="shape"/></geometry></collision>
    </link>
    <joint name="${name}_joint" type="${type}">
      <parent link="base_link"/>
      <child link="${name}"/>
      <origin xyz="${xyz}" rpy="${rpy}"/>
      <axis xyz="0 0 1"/>
    </joint>
  </xacro:macro>

  <link name="base_link">
    <collision>
      <origin xyz="0 0 0.2"/>
      <geometry><box size="0.8 0.6 0.4"/></geometry>
    </collision>
  </link>
  <xacro:part name="load" xyz="-0.1 0 ${0.4 + load_height / 2}"><box size="0.5 0.5 ${load_height}"/></xacro:part>
  <xacro:part name="mast" xyz="0.3 0.2 0.8"><cylinder radius="0.02" length="0.8"/></xacro:part>
  <xacro:part name="left_wheel" xyz="0 0.32 0.1" rpy="${-pi / 2} 0 0" type="continuous">
    <cylinder radius="0.1" length="0.04"/>
  </xacro:part>
  <xacro:part name="right_wheel" xyz="0 -0.32 0.1" rpy="${-pi / 2} 0 0" type="continuous">
    <cylinder radius="0.1" length="0.04"/>
  </xacro:part>
</robot>
