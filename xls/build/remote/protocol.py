"""gRPC and the published bindings of the protocol, imported the way that xls needs them."""

import os

# gRPC reads these as it loads. Its log would come between xls's own lines, and its handlers of
# fork would run for each program that xls starts.
os.environ.setdefault("GRPC_VERBOSITY", "NONE")
os.environ.setdefault("GRPC_ENABLE_FORK_SUPPORT", "0")

import grpc
from buildgrid.common.protos.build.bazel.remote.execution.v2 import remote_execution_pb2 as api
from buildgrid.common.protos.build.bazel.remote.execution.v2 import (
    remote_execution_pb2_grpc as services,
)
from buildgrid.common.protos.google.bytestream import bytestream_pb2 as streams
from buildgrid.common.protos.google.bytestream.bytestream_pb2_grpc import ByteStreamStub
from buildgrid.common.protos.google.longrunning import operations_pb2 as operations
from buildgrid.common.protos.google.longrunning.operations_pb2_grpc import OperationsStub

__all__ = ["ByteStreamStub", "OperationsStub", "api", "grpc", "operations", "services", "streams"]
