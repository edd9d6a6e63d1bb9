"""The executor that sends builds to a server of Bazel's Remote Execution API v2."""
