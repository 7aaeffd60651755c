"""Find the cycles of a roughly repeating record, whose shape is learned from the record itself.

| step | module |
| --- | --- |
| view the record at the scale of a guessed length | `view` |
| learn a cycle's shape at that scale, and find the stretches that are like it | `tracking` |
| try many lengths on excerpts, and cut the whole record by the best | `choosing` |

Places and lengths count the steps of an even grid, and values are (channel, step).
"""
