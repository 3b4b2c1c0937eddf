// A small building on @bacnet-js/client, in US units: node bacnet_peer.cjs FOLDER PORT
// It prints each write as JSON, and takes {point, value} or {point, priority, value} on its input.
const [folder, port] = process.argv.slice(2);
const bacnet = require(require.resolve("@bacnet-js/client", { paths: [folder] }));
const { ApplicationTag: Tag, EngineeringUnits: Units, PropertyIdentifier: Id } = bacnet;

const input = (value, units) => ({ value, units });
const commanded = (value, units) => ({ value, units, slots: Array(16).fill(null) });
const points = {
  "0,1": input(3900, Units.WATTS),
  "0,2": input(60, Units.KILOWATTS),
  "0,3": input(73.4, Units.DEGREES_FAHRENHEIT),
  "2,1": commanded(1.75, Units.INCHES_OF_WATER),
  "2,2": commanded(44, Units.DEGREES_FAHRENHEIT),
  "2,3": commanded(73.4, Units.DEGREES_FAHRENHEIT),
  "2,4": commanded(0, Units.NO_UNITS),
  "2,5": input(1.75, Units.INCHES_OF_WATER),
  "0,6": input(50, Units.PERCENT),
};

const real = (value) => ({ type: value === null ? Tag.NULL : Tag.REAL, value });
const properties = {
  [Id.PRESENT_VALUE]: (point) => real(point.slots?.find((each) => each !== null) ?? point.value),
  [Id.UNITS]: (point) => ({ type: Tag.ENUMERATED, value: point.units }),
  [Id.PRIORITY_ARRAY]: (point) => point.slots?.map(real),
  [Id.RELINQUISH_DEFAULT]: (point) => point.slots && real(point.value),
  [Id.STATUS_FLAGS]: (point) => ({
    type: Tag.BIT_STRING,
    value: { bitsUsed: 4, value: [point.fault ? 2 : 0] },
  }),
};

const client = new bacnet.default({
  port: Number(port),
  interface: "127.0.0.1",
  broadcastAddress: "127.0.0.1",
});
const nameOf = ({ type, instance }) => `${type},${instance}`;
const refuse = ({ header, service, invokeId }, code) =>
  client.errorResponse(header.sender, service, invokeId, bacnet.ErrorClass.PROPERTY, code);

client.on("readProperty", (request) => {
  const { objectId, property } = request.payload;
  const point = points[nameOf(objectId)];
  const value = point && properties[property.id]?.(point);
  if (!value) return refuse(request, bacnet.ErrorCode.UNKNOWN_PROPERTY);
  client.readPropertyResponse(request.header.sender, request.invokeId, objectId, property, value);
});

client.on("writeProperty", (request) => {
  const { objectId, value: written } = request.payload;
  const [point, value] = [nameOf(objectId), written.value[0].value];
  console.log(JSON.stringify({ point, priority: written.priority, value }));
  if (!points[point]?.slots) return refuse(request, bacnet.ErrorCode.WRITE_ACCESS_DENIED);
  points[point].slots[written.priority - 1] = value;
  client.simpleAckResponse(request.header.sender, request.service, request.invokeId);
});

client.on("listening", () => console.log("{}"));
require("node:readline")
  .createInterface({ input: process.stdin })
  .on("line", (line) => {
    const { point, priority, ...changes } = JSON.parse(line);
    if (priority) points[point].slots[priority - 1] = changes.value;
    else Object.assign(points[point], changes);
  })
  .on("close", () => process.exit());
