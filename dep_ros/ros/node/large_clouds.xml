<?xml version="1.0" encoding="UTF-8"?>
<!-- A Fast DDS profile for a program that publishes clouds. Its default 0.5 MB of shared memory
     overflows, and what doesn't fit is lost. docs/deploying.md says how to use this. -->
<profiles xmlns="http://www.eprosima.com">
  <transport_descriptors>
    <transport_descriptor>
      <transport_id>room_for_clouds</transport_id>
      <type>SHM</type>
      <segment_size>16777216</segment_size>
    </transport_descriptor>
  </transport_descriptors>
  <participant profile_name="large_clouds" is_default_profile="true">
    <rtps>
      <userTransports>
        <transport_id>room_for_clouds</transport_id>
      </userTransports>
    </rtps>
  </participant>
</profiles>
