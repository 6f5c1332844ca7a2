"""The gRPC service. `server.Server` puts it together; `rpc/` holds the methods."""
