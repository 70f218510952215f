# One drone at one time, packed for the radio.

# Metres, ENU.
float32[3] position

# As in the message Steering.
float32 progress

# In steps of 2 mm or 2 mm/s: the velocity, the way to the setpoint, that one's velocity, and the wind's offset.
int16[12] motion

uint16 drone

# Counts the drone's beacons. It starts anywhere, wraps around, and is never 0.
uint16 sequence

# Decimetres above its home at which a failsafe flies it there, or 0 if none does.
uint16 return_height

# From the lowest bit: valid, engaged, grounded, parked, has had a position, on course, wants its pad; then two bits of navigation.
# The highest seven are the heading in steps of 3°, plus 1, or 0 for none.
uint16 flags

# By how much the course's clock trails the progress, in steps of 20 ms.
uint8 trail

# 255 is 1.
uint8 pace

# In steps of 5 cm.
uint8 position_error

# How old it was when it was sent, in steps of 20 ms.
uint8 age
