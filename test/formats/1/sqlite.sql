CREATE TABLE _readside_projections (
  name TEXT NOT NULL,
  revision INT NOT NULL,
  catalog TEXT NOT NULL,
  PRIMARY KEY (name)
) STRICT;
INSERT INTO "_readside_projections" VALUES ('bank', 4, '{"format":1,"name":"bank","revision":4,"stream":"sqlite","store":"default","live":{"number":2,"version":1,"fingerprint":"d8a8638c","partitions":2,"views":["accounts","days"],"sync":{},"start":0},"building":null,"previous":{"generation":{"number":1,"version":1,"fingerprint":"d8a8638c","partitions":2,"views":["accounts","days"],"sync":{},"start":0},"until":1797739626193},"reactions":null,"spare":[],"lastNumber":2,"highestVersion":1}');
CREATE TABLE _readside_owners (
  view_name TEXT NOT NULL,
  projection TEXT NOT NULL,
  PRIMARY KEY (view_name)
) STRICT;
INSERT INTO "_readside_owners" VALUES ('accounts', 'bank');
INSERT INTO "_readside_owners" VALUES ('days', 'bank');
CREATE TABLE _readside_tables (
  name TEXT NOT NULL,
  projection TEXT NOT NULL,
  generation INT NOT NULL,
  definition TEXT NOT NULL,
  PRIMARY KEY (name)
) STRICT;
INSERT INTO "_readside_tables" VALUES ('_accounts_dcbfbe_g1', 'bank', 1, 'c8e16ec57c464900');
INSERT INTO "_readside_tables" VALUES ('_days_dcbfbe_g1', 'bank', 1, 'b960b3f2d860f41f');
INSERT INTO "_readside_tables" VALUES ('__seen_dcbfbe_g1', 'bank', 1, '15e801a8a63bbb71');
INSERT INTO "_readside_tables" VALUES ('_accounts_dcbfbe_g2', 'bank', 2, '0e051fbdb0e344d8');
INSERT INTO "_readside_tables" VALUES ('_days_dcbfbe_g2', 'bank', 2, '186c8d96a7985f74');
INSERT INTO "_readside_tables" VALUES ('__seen_dcbfbe_g2', 'bank', 2, '894637b070e61e1a');
CREATE TABLE _readside_views (
  name TEXT NOT NULL,
  projection TEXT NOT NULL,
  source TEXT NOT NULL,
  PRIMARY KEY (name)
) STRICT;
INSERT INTO "_readside_views" VALUES ('accounts', 'bank', '_accounts_dcbfbe_g2');
INSERT INTO "_readside_views" VALUES ('days', 'bank', '_days_dcbfbe_g2');
CREATE TABLE _readside_markers (
  id TEXT NOT NULL,
  projection TEXT NOT NULL,
  generation INT NOT NULL,
  epoch INT NOT NULL,
  sealed INT NOT NULL,
  token TEXT NOT NULL,
  position INT NOT NULL,
  marker TEXT NOT NULL,
  PRIMARY KEY (id)
) STRICT;
INSERT INTO "_readside_markers" VALUES ('bank.1.0', 'bank', 1, 2, 3, '', 6, '{"format":1,"cursor":{"position":6,"anchor":{"position":6,"stamp":"1797736025132111886"},"eventId":"6"}}');
INSERT INTO "_readside_markers" VALUES ('bank.1.1', 'bank', 1, 2, 3, '', 6, '{"format":1,"cursor":{"position":6,"anchor":{"position":6,"stamp":"1797736025132111886"},"eventId":"6"}}');
INSERT INTO "_readside_markers" VALUES ('bank.2.0', 'bank', 2, 1, 0, '1747739b-b167-4d40-8df4-4614d8c9847b', 7, '{"format":1,"cursor":{"position":7,"anchor":{"position":7,"stamp":"1797736026207014791"},"eventId":"cmd-6021f0fc-dd34-49d7-a0c0-44bcf68934a4-1"}}');
INSERT INTO "_readside_markers" VALUES ('bank.2.1', 'bank', 2, 1, 0, 'f68ec9a1-81f2-4e7f-aee7-5bd0f6e692d8', 7, '{"format":1,"cursor":{"position":7,"anchor":{"position":7,"stamp":"1797736026207014791"},"eventId":"cmd-6021f0fc-dd34-49d7-a0c0-44bcf68934a4-1"}}');
CREATE TABLE _readside_dead_letters (
  projection TEXT NOT NULL,
  generation INT NOT NULL,
  position INT NOT NULL,
  part INT NOT NULL,
  letter TEXT NOT NULL,
  body BLOB NOT NULL,
  PRIMARY KEY (projection, generation, position)
) STRICT;
INSERT INTO "_readside_dead_letters" VALUES ('bank', 1, 3, 0, '{"format":1,"position":3,"stamp":"1797736025132019748","key":"b","error":"a bad note","time":1797736025145,"eventId":"3","eventType":"Paid"}', X'7B226576656E744964223A2233222C226576656E7454797065223A2250616964222C22736368656D6156657273696F6E223A22312E30222C2261676772656761746554797065223A22416767726567617465222C226167677265676174654964223A2262222C2274696D657374616D70223A22323032352D30312D31355431303A33303A30302E3132335A222C2264617461223A7B22616D6F756E74223A2235222C226E6F7465223A22626164227D7D');
INSERT INTO "_readside_dead_letters" VALUES ('bank', 1, 4, 0, '{"format":1,"position":4,"stamp":"1797736025132061701","key":"b","error":null,"time":1797736025145,"eventId":"4","eventType":"Paid"}', X'7B226576656E744964223A2234222C226576656E7454797065223A2250616964222C22736368656D6156657273696F6E223A22312E30222C2261676772656761746554797065223A22416767726567617465222C226167677265676174654964223A2262222C2274696D657374616D70223A22323032352D30312D31355431303A33303A30302E3132335A222C2264617461223A7B22616D6F756E74223A2236222C226E6F7465223A22626568696E64227D7D');
INSERT INTO "_readside_dead_letters" VALUES ('bank', 2, 3, 0, '{"format":1,"position":3,"stamp":"1797736025132019748","key":"b","error":"a bad note","time":1797736025174,"eventId":"3","eventType":"Paid"}', X'7B226576656E744964223A2233222C226576656E7454797065223A2250616964222C22736368656D6156657273696F6E223A22312E30222C2261676772656761746554797065223A22416767726567617465222C226167677265676174654964223A2262222C2274696D657374616D70223A22323032352D30312D31355431303A33303A30302E3132335A222C2264617461223A7B22616D6F756E74223A2235222C226E6F7465223A22626164227D7D');
INSERT INTO "_readside_dead_letters" VALUES ('bank', 2, 4, 0, '{"format":1,"position":4,"stamp":"1797736025132061701","key":"b","error":null,"time":1797736025174,"eventId":"4","eventType":"Paid"}', X'7B226576656E744964223A2234222C226576656E7454797065223A2250616964222C22736368656D6156657273696F6E223A22312E30222C2261676772656761746554797065223A22416767726567617465222C226167677265676174654964223A2262222C2274696D657374616D70223A22323032352D30312D31355431303A33303A30302E3132335A222C2264617461223A7B22616D6F756E74223A2236222C226E6F7465223A22626568696E64227D7D');
CREATE TABLE _readside_discards (
  projection TEXT NOT NULL,
  position INT NOT NULL,
  stamp TEXT NOT NULL,
  PRIMARY KEY (projection, position)
) STRICT;
INSERT INTO "_readside_discards" VALUES ('bank', 5, '1797736025132067770');
CREATE TABLE _readside_aggregates (
  type TEXT NOT NULL,
  id TEXT NOT NULL,
  revision INT NOT NULL,
  content TEXT NOT NULL,
  PRIMARY KEY (type, id)
) STRICT;
INSERT INTO "_readside_aggregates" VALUES ('Account', 'd', 2, '{"format":1,"version":2,"position":7,"unseen":["cmd-7bb2cf3f-ebc2-4bfd-a66f-5752cbebdb58-1"],"order":1797736026252,"state":{"balance":"2"}}');
CREATE TABLE _readside_replies (
  id TEXT NOT NULL,
  content TEXT NOT NULL,
  expires_at INT NOT NULL,
  PRIMARY KEY (id)
) STRICT;
CREATE TABLE _readside_outbox (
  id TEXT NOT NULL,
  aggregate_id TEXT NOT NULL,
  place INT NOT NULL,
  content TEXT NOT NULL,
  published_at INT,
  PRIMARY KEY (id)
) STRICT;
INSERT INTO "_readside_outbox" VALUES ('cmd-6021f0fc-dd34-49d7-a0c0-44bcf68934a4-1', 'd', 1797736026201, '{"format":1,"eventId":"cmd-6021f0fc-dd34-49d7-a0c0-44bcf68934a4-1","aggregateType":"Account","aggregateId":"d","order":1797736026201,"after":0,"previousId":null,"json":"{\"eventId\":\"cmd-6021f0fc-dd34-49d7-a0c0-44bcf68934a4-1\",\"eventType\":\"Paid\",\"schemaVersion\":\"1.0\",\"aggregateType\":\"Account\",\"aggregateId\":\"d\",\"version\":1,\"timestamp\":\"2026-12-20T03:07:06.201Z\",\"causationId\":\"cmd-6021f0fc-dd34-49d7-a0c0-44bcf68934a4\",\"traceparent\":\"00-64bb33bff6ff539fb88ecc55f4782d74-b610ebf5a93de5d6-01\",\"data\":{\"amount\":\"1\",\"note\":\"relayed\"}}"}', 1797736026207);
INSERT INTO "_readside_outbox" VALUES ('cmd-7bb2cf3f-ebc2-4bfd-a66f-5752cbebdb58-1', 'd', 1797736026252, '{"format":1,"eventId":"cmd-7bb2cf3f-ebc2-4bfd-a66f-5752cbebdb58-1","aggregateType":"Account","aggregateId":"d","order":1797736026252,"after":7,"previousId":null,"json":"{\"eventId\":\"cmd-7bb2cf3f-ebc2-4bfd-a66f-5752cbebdb58-1\",\"eventType\":\"Paid\",\"schemaVersion\":\"1.0\",\"aggregateType\":\"Account\",\"aggregateId\":\"d\",\"version\":2,\"timestamp\":\"2026-12-20T03:07:06.252Z\",\"causationId\":\"cmd-7bb2cf3f-ebc2-4bfd-a66f-5752cbebdb58\",\"traceparent\":\"00-eb82868be21e786c686c0ac393676832-75b4491dd175446f-01\",\"data\":{\"amount\":\"1\",\"note\":\"in the outbox\"}}"}', NULL);
CREATE INDEX _readside_outbox_order ON _readside_outbox (published_at, place);
CREATE INDEX _readside_replies_expiry ON _readside_replies (expires_at);
CREATE TABLE "_accounts_dcbfbe_g1" (
  "id" TEXT NOT NULL,
  "balance" TEXT NOT NULL,
  "balance__order" TEXT NOT NULL,
  "payments" INT NOT NULL,
  "title" TEXT NOT NULL,
  "isOpen" INT NOT NULL,
  "last_at" TEXT NOT NULL,
  "last_share" REAL NOT NULL,
  "last_closedAt" TEXT,
  "entries" TEXT NOT NULL,
  "bytes" BLOB NOT NULL,
  "untyped" TEXT,
  "_version" INT NOT NULL,
  "_last_event_id" TEXT NOT NULL,
  "_partition" INT NOT NULL,
  "_terms" TEXT NOT NULL,
  PRIMARY KEY ("id")
) STRICT;
INSERT INTO "_accounts_dcbfbe_g1" VALUES ('a/é', '0.3', '22683', 1152921504606846978, 'first rent', 1, '2025-01-15T10:30:00.123Z', 0.25, NULL, '[{"amount":"0.1","note":"first rent"},{"amount":"0.2","note":"second"}]', X'00FF', '{"at":{"$readside":{"date":"2025-01-15T10:30:00.123Z"}},"list":[1,"é"]}', 2, '2', 0, '
first:title
rent:title
');
INSERT INTO "_accounts_dcbfbe_g1" VALUES ('c', '8', '22698', 1152921504606846977, 'kept', 1, '2025-01-15T10:30:00.123Z', 0.25, NULL, '[{"amount":"8","note":"kept"}]', X'00FF', '{"at":{"$readside":{"date":"2025-01-15T10:30:00.123Z"}},"list":[1,"é"]}', 6, '6', 0, '
kept:title
');
CREATE INDEX _readside_4f991a8eaf319b86 ON "_accounts_dcbfbe_g1" ("balance__order" DESC, "id");
CREATE TABLE "_days_dcbfbe_g1" (
  "account" TEXT NOT NULL,
  "day" INT NOT NULL,
  "_version" INT NOT NULL,
  "_last_event_id" TEXT NOT NULL,
  "_partition" INT NOT NULL,
  PRIMARY KEY ("account", "day")
) STRICT;
INSERT INTO "_days_dcbfbe_g1" VALUES ('a/é', 15, 2, '2', 0);
INSERT INTO "_days_dcbfbe_g1" VALUES ('c', 15, 6, '6', 0);
CREATE TABLE "__seen_dcbfbe_g1" (
  "id" TEXT NOT NULL,
  "_version" INT NOT NULL,
  "_last_event_id" TEXT NOT NULL,
  "_partition" INT NOT NULL,
  PRIMARY KEY ("id")
) STRICT;
INSERT INTO "__seen_dcbfbe_g1" VALUES ('1', 1, '1', 0);
INSERT INTO "__seen_dcbfbe_g1" VALUES ('2', 2, '2', 0);
INSERT INTO "__seen_dcbfbe_g1" VALUES ('6', 6, '6', 0);
CREATE TABLE "_accounts_dcbfbe_g2" (
  "id" TEXT NOT NULL,
  "balance" TEXT NOT NULL,
  "balance__order" TEXT NOT NULL,
  "payments" INT NOT NULL,
  "title" TEXT NOT NULL,
  "isOpen" INT NOT NULL,
  "last_at" TEXT NOT NULL,
  "last_share" REAL NOT NULL,
  "last_closedAt" TEXT,
  "entries" TEXT NOT NULL,
  "bytes" BLOB NOT NULL,
  "untyped" TEXT,
  "_version" INT NOT NULL,
  "_last_event_id" TEXT NOT NULL,
  "_partition" INT NOT NULL,
  "_terms" TEXT NOT NULL,
  PRIMARY KEY ("id")
) STRICT;
INSERT INTO "_accounts_dcbfbe_g2" VALUES ('a/é', '0.3', '22683', 1152921504606846978, 'first rent', 1, '2025-01-15T10:30:00.123Z', 0.25, NULL, '[{"amount":"0.1","note":"first rent"},{"amount":"0.2","note":"second"}]', X'00FF', '{"at":{"$readside":{"date":"2025-01-15T10:30:00.123Z"}},"list":[1,"é"]}', 2, '2', 0, '
first:title
rent:title
');
INSERT INTO "_accounts_dcbfbe_g2" VALUES ('c', '8', '22698', 1152921504606846977, 'kept', 1, '2025-01-15T10:30:00.123Z', 0.25, NULL, '[{"amount":"8","note":"kept"}]', X'00FF', '{"at":{"$readside":{"date":"2025-01-15T10:30:00.123Z"}},"list":[1,"é"]}', 6, '6', 0, '
kept:title
');
INSERT INTO "_accounts_dcbfbe_g2" VALUES ('d', '1', '22691', 1152921504606846977, 'relayed', 1, '2025-01-15T10:30:00.123Z', 0.25, NULL, '[{"amount":"1","note":"relayed"}]', X'00FF', '{"at":{"$readside":{"date":"2025-01-15T10:30:00.123Z"}},"list":[1,"é"]}', 7, 'cmd-6021f0fc-dd34-49d7-a0c0-44bcf68934a4-1', 1, '
relayed:title
');
CREATE INDEX _readside_1f13d8f418c6094a ON "_accounts_dcbfbe_g2" ("balance__order" DESC, "id");
CREATE TABLE "_days_dcbfbe_g2" (
  "account" TEXT NOT NULL,
  "day" INT NOT NULL,
  "_version" INT NOT NULL,
  "_last_event_id" TEXT NOT NULL,
  "_partition" INT NOT NULL,
  PRIMARY KEY ("account", "day")
) STRICT;
INSERT INTO "_days_dcbfbe_g2" VALUES ('a/é', 15, 2, '2', 0);
INSERT INTO "_days_dcbfbe_g2" VALUES ('c', 15, 6, '6', 0);
INSERT INTO "_days_dcbfbe_g2" VALUES ('d', 15, 7, 'cmd-6021f0fc-dd34-49d7-a0c0-44bcf68934a4-1', 1);
CREATE TABLE "__seen_dcbfbe_g2" (
  "id" TEXT NOT NULL,
  "_version" INT NOT NULL,
  "_last_event_id" TEXT NOT NULL,
  "_partition" INT NOT NULL,
  PRIMARY KEY ("id")
) STRICT;
INSERT INTO "__seen_dcbfbe_g2" VALUES ('1', 1, '1', 0);
INSERT INTO "__seen_dcbfbe_g2" VALUES ('2', 2, '2', 0);
INSERT INTO "__seen_dcbfbe_g2" VALUES ('6', 6, '6', 0);
INSERT INTO "__seen_dcbfbe_g2" VALUES ('cmd-6021f0fc-dd34-49d7-a0c0-44bcf68934a4-1', 7, 'cmd-6021f0fc-dd34-49d7-a0c0-44bcf68934a4-1', 1);
CREATE VIEW "accounts" AS SELECT * FROM "_accounts_dcbfbe_g2";
CREATE VIEW "days" AS SELECT * FROM "_days_dcbfbe_g2";
