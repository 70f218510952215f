<?xml version="1.0" encoding="UTF-8"?>
<!-- Fast DDS on a radio, where peers are often off or out of range. -->
<profiles xmlns="http://www.eprosima.com/XMLSchemas/fastRTPS_Profiles">
  <transport_descriptors>
    <transport_descriptor>
      <transport_id>memory</transport_id>
      <type>SHM</type>
    </transport_descriptor>
    <transport_descriptor>
      <transport_id>radio</transport_id>
      <type>UDPv4</type>
      <!-- Packets for a peer that is off wait in the socket for 3 s. They must neither fill it nor block it. -->
      <sendBufferSize>1048576</sendBufferSize>
      <receiveBufferSize>4194304</receiveBufferSize>
      <non_blocking_send>true</non_blocking_send>
      <!-- Each listed peer is called on this many ports, one per process. -->
      <maxInitialPeersRange>4</maxInitialPeersRange>
    </transport_descriptor>
  </transport_descriptors>
  <participant profile_name="radio" is_default_profile="true">
    <rtps>
      <userTransports>
        <transport_id>memory</transport_id>
        <transport_id>radio</transport_id>
      </userTransports>
      <useBuiltinTransports>false</useBuiltinTransports>
      <builtin>
        <discovery_config>
          <leaseDuration><sec>60</sec></leaseDuration>
          <leaseAnnouncement><sec>20</sec></leaseAnnouncement>
          <initialAnnouncements>
            <count>8</count>
            <period><sec>0</sec><nanosec>400000000</nanosec></period>
          </initialAnnouncements>
        </discovery_config>
        <!-- Otherwise each process announces itself to each other one, time after time. -->
        <avoid_builtin_multicast>{is_unicast}</avoid_builtin_multicast>
        <initialPeersList>{peers}</initialPeersList>
      </builtin>
    </rtps>
  </participant>
  <!-- A lost order is otherwise sent again only after 3 s. -->
  <data_writer profile_name="prompt" is_default_profile="true">
    <times><heartbeatPeriod><sec>0</sec><nanosec>500000000</nanosec></heartbeatPeriod></times>
  </data_writer>
  {readers}
</profiles>
