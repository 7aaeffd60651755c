"""When each curve passes an event, and what its peaks are like.

| step | module |
| --- | --- |
| the call, from its options to the labelled answer | `answer` |
| read `at=` and `within=` | `options` |
| find a feature in a curve without noise | `features`, which walks along it by `walks` |
| place each event in the mean, and resample that place | `places` |
| set each curve's samples beside the mean | `gains`, `own_curves` |
| ask what those say of the event | `evidence` |
| say whether each curve has it | `status` |
| carry it to each curve: its time, band, value, rate and area | `timing`, set up by `timers` |
| or find where each curve itself passes a value | `levels` |
| or choose several peaks, and measure them | `peaks` |
| give it a date in the record | `dates` |
| draw the answer | `figure`, `peaks_figure` |
"""
