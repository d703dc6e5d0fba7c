CREATE TABLE _readside_projections (
  "name" TEXT NOT NULL,
  "revision" INT NOT NULL,
  "catalog" TEXT NOT NULL,
  PRIMARY KEY (name)
) STRICT;
INSERT INTO "_readside_projections" VALUES ('bank', 4, '{"format":1,"name":"bank","revision":4,"stream":"sqlite","store":"default","live":{"number":2,"version":1,"fingerprint":"d8a8638c","partitions":2,"views":["accounts","days"],"sync":{},"start":0},"building":null,"previous":{"generation":{"number":1,"version":1,"fingerprint":"d8a8638c","partitions":2,"views":["accounts","days"],"sync":{},"start":0},"until":1797750040267},"reactions":null,"spare":[],"lastNumber":2,"highestVersion":1}');
CREATE TABLE _readside_owners (
  "view_name" TEXT NOT NULL,
  "projection" TEXT NOT NULL,
  PRIMARY KEY (view_name)
) STRICT;
INSERT INTO "_readside_owners" VALUES ('accounts', 'bank');
INSERT INTO "_readside_owners" VALUES ('days', 'bank');
CREATE TABLE _readside_tables (
  "name" TEXT NOT NULL,
  "projection" TEXT NOT NULL,
  "generation" INT NOT NULL,
  "definition" TEXT NOT NULL,
  PRIMARY KEY (name)
) STRICT;
INSERT INTO "_readside_tables" VALUES ('_accounts_dcbfbe_g1', 'bank', 1, 'a0977db05fe4df92');
INSERT INTO "_readside_tables" VALUES ('_days_dcbfbe_g1', 'bank', 1, 'b960b3f2d860f41f');
INSERT INTO "_readside_tables" VALUES ('__seen_dcbfbe_g1', 'bank', 1, '15e801a8a63bbb71');
INSERT INTO "_readside_tables" VALUES ('_accounts_dcbfbe_g2', 'bank', 2, '63320f9527cac658');
INSERT INTO "_readside_tables" VALUES ('_days_dcbfbe_g2', 'bank', 2, '186c8d96a7985f74');
INSERT INTO "_readside_tables" VALUES ('__seen_dcbfbe_g2', 'bank', 2, '894637b070e61e1a');
CREATE TABLE _readside_views (
  "name" TEXT NOT NULL,
  "projection" TEXT NOT NULL,
  "source" TEXT NOT NULL,
  PRIMARY KEY (name)
) STRICT;
INSERT INTO "_readside_views" VALUES ('accounts', 'bank', '_accounts_dcbfbe_g2');
INSERT INTO "_readside_views" VALUES ('days', 'bank', '_days_dcbfbe_g2');
CREATE TABLE _readside_markers (
  "id" TEXT NOT NULL,
  "projection" TEXT NOT NULL,
  "generation" INT NOT NULL,
  "epoch" INT NOT NULL,
  "sealed" INT NOT NULL,
  "token" TEXT NOT NULL,
  "position" INT NOT NULL,
  "marker" TEXT NOT NULL,
  PRIMARY KEY (id)
) STRICT;
INSERT INTO "_readside_markers" VALUES ('bank.1.0', 'bank', 1, 2, 3, '', 6, '{"format":1,"cursor":{"position":6,"anchor":{"position":6,"stamp":"1797746439206700263"},"eventId":"6"}}');
INSERT INTO "_readside_markers" VALUES ('bank.1.1', 'bank', 1, 2, 3, '', 6, '{"format":1,"cursor":{"position":6,"anchor":{"position":6,"stamp":"1797746439206700263"},"eventId":"6"}}');
INSERT INTO "_readside_markers" VALUES ('bank.2.0', 'bank', 2, 1, 0, '2e66cf0f-8ce9-4229-8703-58a3294f38ad', 7, '{"format":1,"cursor":{"position":7,"anchor":{"position":7,"stamp":"1797746440279198266"},"eventId":"cmd-8b08277c-62e6-4fd3-9ef1-0d090a137be2-1"}}');
INSERT INTO "_readside_markers" VALUES ('bank.2.1', 'bank', 2, 1, 0, '7220b274-2f79-4312-bfb5-80e7d5b4fd5d', 7, '{"format":1,"cursor":{"position":7,"anchor":{"position":7,"stamp":"1797746440279198266"},"eventId":"cmd-8b08277c-62e6-4fd3-9ef1-0d090a137be2-1"}}');
CREATE TABLE _readside_dead_letters (
  "projection" TEXT NOT NULL,
  "generation" INT NOT NULL,
  "position" INT NOT NULL,
  "partition" INT NOT NULL,
  "letter" TEXT NOT NULL,
  "body" BLOB NOT NULL,
  PRIMARY KEY (projection, generation, position)
) STRICT;
INSERT INTO "_readside_dead_letters" VALUES ('bank', 1, 3, 0, '{"format":1,"position":3,"stamp":"1797746439206684780","key":"b","error":"a bad note","time":1797746439219,"eventId":"3","eventType":"Paid"}', X'7B226576656E744964223A2233222C226576656E7454797065223A2250616964222C22736368656D6156657273696F6E223A22312E30222C2261676772656761746554797065223A22416767726567617465222C226167677265676174654964223A2262222C2274696D657374616D70223A22323032352D30312D31355431303A33303A30302E3132335A222C2264617461223A7B22616D6F756E74223A2235222C226E6F7465223A22626164227D7D');
INSERT INTO "_readside_dead_letters" VALUES ('bank', 1, 4, 0, '{"format":1,"position":4,"stamp":"1797746439206693092","key":"b","error":null,"time":1797746439219,"eventId":"4","eventType":"Paid"}', X'7B226576656E744964223A2234222C226576656E7454797065223A2250616964222C22736368656D6156657273696F6E223A22312E30222C2261676772656761746554797065223A22416767726567617465222C226167677265676174654964223A2262222C2274696D657374616D70223A22323032352D30312D31355431303A33303A30302E3132335A222C2264617461223A7B22616D6F756E74223A2236222C226E6F7465223A22626568696E64227D7D');
INSERT INTO "_readside_dead_letters" VALUES ('bank', 2, 3, 0, '{"format":1,"position":3,"stamp":"1797746439206684780","key":"b","error":"a bad note","time":1797746439254,"eventId":"3","eventType":"Paid"}', X'7B226576656E744964223A2233222C226576656E7454797065223A2250616964222C22736368656D6156657273696F6E223A22312E30222C2261676772656761746554797065223A22416767726567617465222C226167677265676174654964223A2262222C2274696D657374616D70223A22323032352D30312D31355431303A33303A30302E3132335A222C2264617461223A7B22616D6F756E74223A2235222C226E6F7465223A22626164227D7D');
INSERT INTO "_readside_dead_letters" VALUES ('bank', 2, 4, 0, '{"format":1,"position":4,"stamp":"1797746439206693092","key":"b","error":null,"time":1797746439254,"eventId":"4","eventType":"Paid"}', X'7B226576656E744964223A2234222C226576656E7454797065223A2250616964222C22736368656D6156657273696F6E223A22312E30222C2261676772656761746554797065223A22416767726567617465222C226167677265676174654964223A2262222C2274696D657374616D70223A22323032352D30312D31355431303A33303A30302E3132335A222C2264617461223A7B22616D6F756E74223A2236222C226E6F7465223A22626568696E64227D7D');
CREATE TABLE _readside_discards (
  "projection" TEXT NOT NULL,
  "position" INT NOT NULL,
  "stamp" TEXT NOT NULL,
  PRIMARY KEY (projection, position)
) STRICT;
INSERT INTO "_readside_discards" VALUES ('bank', 5, '1797746439206696527');
CREATE TABLE _readside_aggregates (
  "type" TEXT NOT NULL,
  "id" TEXT NOT NULL,
  "revision" INT NOT NULL,
  "content" TEXT NOT NULL,
  PRIMARY KEY (type, id)
) STRICT;
INSERT INTO "_readside_aggregates" VALUES ('Account', 'd', 2, '{"format":1,"version":2,"position":7,"unseen":["cmd-aa0e2c71-d9d5-49ce-83a8-1fbb9946b25f-1"],"order":1797746440310,"state":{"balance":"2"}}');
CREATE TABLE _readside_replies (
  "id" TEXT NOT NULL,
  "content" TEXT NOT NULL,
  "expires_at" INT NOT NULL,
  PRIMARY KEY (id)
) STRICT;
CREATE TABLE _readside_outbox (
  "id" TEXT NOT NULL,
  "aggregate_id" TEXT NOT NULL,
  "order" INT NOT NULL,
  "content" TEXT NOT NULL,
  "published_at" INT,
  PRIMARY KEY (id)
) STRICT;
INSERT INTO "_readside_outbox" VALUES ('cmd-8b08277c-62e6-4fd3-9ef1-0d090a137be2-1', 'd', 1797746440275, '{"format":1,"eventId":"cmd-8b08277c-62e6-4fd3-9ef1-0d090a137be2-1","aggregateType":"Account","aggregateId":"d","order":1797746440275,"after":0,"previousId":null,"json":"{\"eventId\":\"cmd-8b08277c-62e6-4fd3-9ef1-0d090a137be2-1\",\"eventType\":\"Paid\",\"schemaVersion\":\"1.0\",\"aggregateType\":\"Account\",\"aggregateId\":\"d\",\"version\":1,\"timestamp\":\"2026-12-20T06:00:40.275Z\",\"causationId\":\"cmd-8b08277c-62e6-4fd3-9ef1-0d090a137be2\",\"traceparent\":\"00-44c5e5e514570d51780d8651f3878f3f-890aec05100c06d5-01\",\"data\":{\"amount\":\"1\",\"note\":\"relayed\"}}"}', 1797746440279);
INSERT INTO "_readside_outbox" VALUES ('cmd-aa0e2c71-d9d5-49ce-83a8-1fbb9946b25f-1', 'd', 1797746440310, '{"format":1,"eventId":"cmd-aa0e2c71-d9d5-49ce-83a8-1fbb9946b25f-1","aggregateType":"Account","aggregateId":"d","order":1797746440310,"after":7,"previousId":null,"json":"{\"eventId\":\"cmd-aa0e2c71-d9d5-49ce-83a8-1fbb9946b25f-1\",\"eventType\":\"Paid\",\"schemaVersion\":\"1.0\",\"aggregateType\":\"Account\",\"aggregateId\":\"d\",\"version\":2,\"timestamp\":\"2026-12-20T06:00:40.310Z\",\"causationId\":\"cmd-aa0e2c71-d9d5-49ce-83a8-1fbb9946b25f\",\"traceparent\":\"00-197062c6607c62ce0501faf896dda3e7-db519e9122604edf-01\",\"data\":{\"amount\":\"1\",\"note\":\"in the outbox\"}}"}', NULL);
CREATE INDEX _readside_outbox_order ON _readside_outbox (published_at, "order");
CREATE INDEX _readside_replies_expiry ON _readside_replies (expires_at);
CREATE TABLE "_accounts_dcbfbe_g1" (
  "id" TEXT NOT NULL,
  "balance" TEXT NOT NULL,
  "_order_balance" TEXT NOT NULL,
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
CREATE INDEX _readside_bb3438ccf5a8caf9 ON "_accounts_dcbfbe_g1" ("_order_balance" DESC, "id");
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
  "_order_balance" TEXT NOT NULL,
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
INSERT INTO "_accounts_dcbfbe_g2" VALUES ('d', '1', '22691', 1152921504606846977, 'relayed', 1, '2025-01-15T10:30:00.123Z', 0.25, NULL, '[{"amount":"1","note":"relayed"}]', X'00FF', '{"at":{"$readside":{"date":"2025-01-15T10:30:00.123Z"}},"list":[1,"é"]}', 7, 'cmd-8b08277c-62e6-4fd3-9ef1-0d090a137be2-1', 1, '
relayed:title
');
CREATE INDEX _readside_e7355f30d932acd5 ON "_accounts_dcbfbe_g2" ("_order_balance" DESC, "id");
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
INSERT INTO "_days_dcbfbe_g2" VALUES ('d', 15, 7, 'cmd-8b08277c-62e6-4fd3-9ef1-0d090a137be2-1', 1);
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
INSERT INTO "__seen_dcbfbe_g2" VALUES ('cmd-8b08277c-62e6-4fd3-9ef1-0d090a137be2-1', 7, 'cmd-8b08277c-62e6-4fd3-9ef1-0d090a137be2-1', 1);
CREATE VIEW "accounts" AS SELECT "id", "balance", "payments", "title", "isOpen", "last_at", "last_share", "last_closedAt", "entries", "bytes", "untyped", "_version", "_last_event_id", "_partition" FROM "_accounts_dcbfbe_g2";
CREATE VIEW "days" AS SELECT "account", "day", "_version", "_last_event_id", "_partition" FROM "_days_dcbfbe_g2";
