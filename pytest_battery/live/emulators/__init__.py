"""Stand-ins for instruments. Each speaks its protocol on a loopback socket, in front of a plant."""
