"""Sizes past which input is refused, so that no file or message can exhaust a node."""

MAX_NETWORK_FILE_BYTES = 4_000_000
MAX_YAML_DEPTH = 20
# Counted with every alias expanded, so that a small file can't unfold into a huge one.
MAX_YAML_VALUES = 300_000

MAX_NODES = 1_000
MAX_NAME_LENGTH = 255
MAX_ROUNDS = 200
MAX_TRACKS = 5_000
MAX_CLOUD_POINTS = 5_000_000
MAX_SCANS_A_STEP = 256
MAX_BLOCKS_A_MESSAGE = 20_000
MAX_SITES_A_MESSAGE = 400_000
MAX_SITE_MESSAGE_BYTES = 32_000_000

# Metres from the frame's origin; wide enough for UTM and Earth-centred maps.
MAX_COORDINATE = 1e8
# A site's precision times a birth cell's area: 1,000 points from a sensor with a hundredth of the
# network's usual noise.
MAX_PRECISION = 1e8
MAX_LOG_EVIDENCE = 1e9
# Fifteen digits, which spreadsheets and JavaScript hold exactly.
MAX_TRACK_ID = 2**49 - 1

MAX_CSV_BYTES = 1_000_000_000
MAX_SCORED_STEPS = 2_000_000

# What a sensor remembers: frames in tf, poses a frame, and cells of learned background.
MAX_FRAMES = 2_000
MAX_POSES_A_FRAME = 5_000
MAX_BACKGROUND_CELLS = 400_000
# One message or chunk of a bag, once decompressed.
MAX_RECORD_BYTES = 1 << 30
