"""Has pandas write the rows on standard input, as JSON, to a file. The second argument holds options of to_csv."""

import json
import sys

import pandas

frame = pandas.DataFrame(json.load(sys.stdin))
frame["at"] = pandas.to_datetime(frame["at"])
frame.to_csv(sys.argv[1], **json.loads(sys.argv[2]))
