// A client that uses nothing of mdb but its .proto files. It subscribes to Kestrel's battery, publishes the pass,
// and prints what comes back.
//
//   mdb serve --config examples/mdb.yaml &
//   cd examples/node && npm install && node client.mjs [HOST:PORT]
//
// MDB_TOKEN_FILE names a file with a bearer token, if the server needs one.

import { readFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import grpc from "@grpc/grpc-js";
import loader from "@grpc/proto-loader";

const beside = (path) => fileURLToPath(new URL(path, import.meta.url));
const definitions = loader.loadSync(["mdb/v1/database.proto", "mdb/v1/telemetry.proto", "mdb/v1/alarms.proto"], {
  includeDirs: [beside("../../protos")],
  longs: BigInt, // a Number would lose the low digits of a 64-bit value
  enums: String,
  defaults: true,
  oneofs: true,
});
const { v1 } = grpc.loadPackageDefinition(definitions).mdb;

const address = process.argv[2] ?? "127.0.0.1:50051";
const connect = (Service) => new Service(address, grpc.credentials.createInsecure(), { "grpc.enable_http_proxy": 0 });
const [database, telemetry, alarms] = [v1.DatabaseService, v1.TelemetryService, v1.AlarmService].map(connect);

const metadata = new grpc.Metadata();
if (process.env.MDB_TOKEN_FILE) {
  metadata.set("authorization", `Bearer ${readFileSync(process.env.MDB_TOKEN_FILE, "utf8").trim()}`);
}

const call = (service, method, request) =>
  new Promise((resolve, reject) =>
    service[method](request, metadata, (error, response) => (error ? reject(error) : resolve(response))),
  );

// `kind` names the field of a Value that is set.
const valueOf = (value) => value?.[value.kind];
const timeOf = ({ seconds, nanos }) => new Date(Number(seconds) * 1000 + nanos / 1e6).toISOString();

function* ccsdsPackets(data) {
  for (let start = 0, end; start < data.length; start = end) {
    end = start + data.readUInt16BE(start + 4) + 7;
    yield data.subarray(start, end);
  }
}

async function main() {
  const { parameter } = await call(database, "getParameter", { name: "battery_voltage" });
  const packets = [...ccsdsPackets(readFileSync(beside("../pass.bin")))];
  let awaited = packets.filter((packet) => (packet.readUInt16BE(0) & 0x7ff) === 100).length; // Power packets

  const stream = telemetry.subscribeValues({ parameters: [parameter.name] }, metadata);
  let published;
  for await (const message of stream) {
    // The first message says that the subscription is in force.
    published ??= await call(telemetry, "publish", { packets });
    for (const value of message.batch?.values ?? []) {
      console.log(timeOf(value.generationTime), value.name, valueOf(value.eng), parameter.type.units, value.monitoring);
      awaited -= 1;
    }
    awaited -= Number(message.missedValues);
    if (awaited <= 0) break;
  }
  stream.cancel();

  console.log(`${published.accepted} packets were accepted`);
  for (const alarm of (await call(alarms, "listAlarms", {})).alarms) {
    console.log(`alarm on ${alarm.parameter}: ${alarm.severity} at ${valueOf(alarm.mostSevereValue.eng)}`);
  }
}

try {
  await main();
} catch (error) {
  console.error(error.message);
  process.exitCode = 1;
} finally {
  [database, telemetry, alarms].forEach((service) => service.close());
}
