"""The engine driven by Apache Kafka, exactly once.

A `worker` joins the group and runs a `partition` for each number that it is given. That merges the two inputs
(`inbox`), applies them to its sites (`shard`), and commits what comes out, with the sites' `state`, in one transaction.
"""
