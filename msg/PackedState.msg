# A State in few bytes, for the drones' own radio. In the format of Rust's postcard, in this order:
#
#   4 bytes    the lower half of the swarm's id, little-endian
#   varint     incarnation, and then round
#   option     flight, and then mission_version: none for 0, or else a signed varint that is added to the incarnation
#   varint     revision
#   1 byte     provisional
#   list       estimate, as float32
#   list       of a recipient (varint) and its part of the payloads (a list of float32)
#   list       heartbeats, and then lost, as varints
uint8[] bytes
