"""Boxes as a message offers them for repair: a released track summary, and the rest as numbers."""

import numpy as np
from numpy.typing import NDArray

from dep_ros.inference.boxes.records import BOX, HEADING, LENGTH, STATES, WIDTH
from dep_ros.inference.boxes.sites import LONGEST, MOST_LABELS
from dep_ros.inference.jit import kernel
from dep_ros.inference.records import TRACK, Records

# The last four of the mean and of the rows of the covariance's Cholesky factor; then 13 others.
WORDS = 4 + (5 + 6 + 7 + 8) + 13
_AT_A_TIME = 6  # tracks, in turn: all at every step would be most of the traffic
_LONGEST_TURN = 3  # steps until each has been offered, however many there are


@kernel
def pack(tracks: Records, step: int) -> tuple[Records, NDArray[np.float32]]:
    """This step's share of the tracks that are worth offering."""
    sure = 0
    for track in tracks:
        sure += track["log_odds"] > 0.0
    turns = max(min((sure + _AT_A_TIME - 1) // _AT_A_TIME, _LONGEST_TURN), 1)
    # On calm links a node offers only at every third step, and the turns must still come round.
    turn = step + step // 3 if turns == 3 else step
    summaries, words = np.zeros(sure, TRACK), np.zeros((sure, WORDS), np.float32)
    root, count, rank = np.zeros((STATES, STATES)), 0, 0
    for track in tracks:
        rank += track["log_odds"] > 0.0
        if track["log_odds"] <= 0.0 or (rank + turn) % turns:
            continue
        summary, row, p = summaries[count], words[count], track["covariance"]
        count += 1
        summary["id"], summary["born"], summary["seen"] = track["id"], track["born"], track["seen"]
        summary["sightings"], summary["log_odds"] = track["sightings"], track["log_odds"]
        place = 4
        for i in range(STATES):
            for j in range(i + 1):
                rest = p[i, j]
                for n in range(j):
                    rest -= root[i, n] * root[j, n]
                root[i, j] = np.sqrt(max(rest, 1e-9)) if i == j else rest / root[j, j]
                if i < 4:
                    summary["covariance"][i, j] = summary["covariance"][j, i] = p[i, j]
                else:
                    row[place], place = root[i, j], place + 1
        for i in range(4):
            summary["mean"][i], row[i] = track["mean"][i], track["mean"][4 + i]
        for i in range(3):
            row[place + i], row[place + 3 + i] = track["least"][i], track["most"][i]
        row[-7], row[-6], row[-5] = track["reach"][0], track["reach"][1], track["height"]
        row[-4], row[-3], row[-2] = track["fastest"], track["kind"], track["label"]
        row[-1] = track["votes"]
    return summaries[:count], words[:count].ravel()


@kernel
def unpack(summaries: Records, words: NDArray[np.float32], kinds: int) -> tuple[Records, bool]:
    """The tracks of sound summaries, and whether the rest of them is sound too."""
    tracks, root = np.zeros(len(summaries), BOX), np.zeros((STATES, STATES))
    if len(words) != WORDS * len(summaries):
        return tracks, False
    sound = True
    for k in range(len(tracks)):
        track, summary, row = tracks[k], summaries[k], words[k * WORDS : (k + 1) * WORDS]
        for place in range(WORDS):
            low, high = (-1e3, 1e3) if place < WORDS - 13 else (0.0, 1e4)
            sound &= low <= row[place] <= (MOST_LABELS if place == WORDS - 2 else high)
        if not (sound and row[-3] < kinds):
            return tracks, False
        track["id"], track["born"], track["seen"] = summary["id"], summary["born"], summary["seen"]
        track["sightings"], track["log_odds"] = summary["sightings"], summary["log_odds"]
        place, m = 4, track["mean"]
        for i in range(STATES):
            for j in range(i + 1):
                known = 0.0
                for n in range(j):
                    known += root[i, n] * root[j, n]
                if i >= 4:
                    root[i, j], place = row[place], place + 1
                elif i == j:
                    root[i, j] = np.sqrt(summary["covariance"][i, j] - known)
                else:
                    root[i, j] = (summary["covariance"][i, j] - known) / root[j, j]
                entry = known + root[i, j] * root[j, j]
                track["covariance"][i, j] = track["covariance"][j, i] = entry
            sound &= root[i, i] > 1e-6
        for i in range(4):
            m[i], m[4 + i] = summary["mean"][i], row[i]
        for i in range(3):
            track["least"][i], track["most"][i] = row[place + i], row[place + 3 + i]
        track["reach"][0], track["reach"][1], track["height"] = row[-7], row[-6], row[-5]
        track["fastest"], track["kind"], track["label"] = row[-4], int(row[-3]), int(row[-2])
        track["votes"] = row[-1]
        sound &= 0.0 < m[LENGTH] <= 2 * LONGEST and 0.0 < m[WIDTH] <= 2 * LONGEST
        sound &= abs(m[HEADING]) < 20.0
    return tracks, sound
