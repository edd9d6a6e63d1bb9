"""A gRPC proxy on loopback, which stands before a real server and can misbehave."""

import hashlib
from concurrent.futures import ThreadPoolExecutor

from xls.build.remote.protocol import api, grpc, operations, services

LARGE = [("grpc.max_receive_message_length", 64 << 20), ("grpc.enable_http_proxy", 0)]


class Proxy(grpc.GenericRpcHandler):
    """`changes` has, by a method's name, a function from an answer's bytes to those to pass on.
    `refusals` has the codes with which a method's next calls fail. `tls` is a key and its
    certificate, and `header` a name and value without which no call is let through."""

    def __init__(self, port, *, tls=None, header=None):
        self.changes, self.refusals, self.calls = {}, {}, []
        self._header = header
        self._channel = grpc.insecure_channel(f"127.0.0.1:{port}", LARGE)
        self._server = grpc.server(ThreadPoolExecutor(16), [self])
        if tls:
            own = self._server.add_secure_port("127.0.0.1:0", grpc.ssl_server_credentials([tls]))
        else:
            own = self._server.add_insecure_port("127.0.0.1:0")
        self.url = f"{'grpcs' if tls else 'grpc'}://127.0.0.1:{own}"

    def __enter__(self):
        self._server.start()
        return self

    def __exit__(self, *_):
        self._server.stop(0).wait()
        self._channel.close()

    def service(self, details):
        name = details.method.rpartition("/")[2]

        def forward(requests, context):
            self.calls.append(name)
            if self._header and self._header not in context.invocation_metadata():
                context.abort(grpc.StatusCode.UNAUTHENTICATED, "who are you?")
            if self.refusals.get(name):
                context.abort(self.refusals[name].pop(0), "not now")
            answers = self._channel.stream_stream(details.method)(requests)
            context.add_callback(answers.cancel)
            try:
                yield from map(self.changes.get(name, bytes), answers)
            except grpc.RpcError as error:
                context.abort(error.code(), error.details())

        return grpc.stream_stream_rpc_method_handler(forward)

    def give_as_output(self, content, path="result.tar"):
        """From now on every action's result has this file, with a digest that is right."""
        digest = api.Digest(hash=hashlib.sha256(content).hexdigest(), size_bytes=len(content))
        upload = api.BatchUpdateBlobsRequest()
        upload.requests.add(digest=digest, data=content)
        services.ContentAddressableStorageStub(self._channel).BatchUpdateBlobs(upload)

        def change(answer):
            response = api.ExecuteResponse()
            operation = operations.Operation.FromString(answer)
            if operation.done and operation.response.Unpack(response):
                del response.result.output_files[:]
                response.result.output_files.add(path=path, digest=digest)
                operation.response.Pack(response)
            return operation.SerializeToString()

        def change_cached(answer):
            result = api.ActionResult.FromString(answer)
            del result.output_files[:]
            result.output_files.add(path=path, digest=digest)
            return result.SerializeToString()

        self.changes |= {"Execute": change, "GetActionResult": change_cached}
