# Who sent a message, and when.

# The sender's clock. Nothing depends on it, so clocks need not agree.
builtin_interfaces/Time stamp

# Tells this swarm's messages from another's. A message with another id is dropped.
uint64 swarm_id

# Differs, and normally grows, each time the sender starts. Never 0.
uint64 incarnation

# Grows with each message of one incarnation.
uint64 round
