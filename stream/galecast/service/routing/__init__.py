"""A plant's own topics, which are only ever read.

One `router` for the deployment `merge`s all their partitions into the order in which they were sent, maps each record,
and writes its messages to the routed topic, keyed by site. The sites then read that topic alone.
"""
