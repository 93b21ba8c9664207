# One node's broadcast in one round: its newest sites and those that it relays.

uint8 WIRE_VERSION=1

std_msgs/Header header  # the step's time, and the frame that all nodes share
uint8 wire_version
uint16 round            # from 1
int64 step              # the step's time divided by the period
float64 period          # s
float64 cell_size       # of the birth lattice, m
string sender
string[] audience       # the sender's live neighbours, who need no relay of this message
SiteBlock[] blocks
TrackSummary[] tracks   # in round 1, the sender's tracks as of the step before, for repair
