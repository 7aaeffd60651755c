"""When each curve passes an event.

| step | module |
| --- | --- |
| the call, from its options to the labelled answer | `answer` |
| read `at=` and `within=` | `options` |
| find a feature in a curve without noise | `features`, which walks along it by `walks` |
| place each event in the mean, and resample that place | `places` |
| set each curve's samples beside the mean | `gains` |
| say whether each curve has the event | `status` |
| carry the event to each curve: its time, band, value, rate and area | `timing` |
| give it a date in the record | `dates` |
| draw the answer | `figure` |
"""
