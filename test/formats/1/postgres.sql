CREATE TABLE public.__seen_dcbfbe_g1 (
    id text NOT NULL COLLATE pg_catalog."C",
    _version bigint NOT NULL,
    _last_event_id text NOT NULL COLLATE pg_catalog."C",
    _partition bigint NOT NULL
);
CREATE TABLE public.__seen_dcbfbe_g2 (
    id text NOT NULL COLLATE pg_catalog."C",
    _version bigint NOT NULL,
    _last_event_id text NOT NULL COLLATE pg_catalog."C",
    _partition bigint NOT NULL
);
CREATE TABLE public._accounts_dcbfbe_g1 (
    id text NOT NULL COLLATE pg_catalog."C",
    balance numeric NOT NULL,
    payments bigint NOT NULL,
    title text NOT NULL COLLATE pg_catalog."C",
    "isOpen" boolean NOT NULL,
    last_at timestamp with time zone NOT NULL,
    last_share double precision NOT NULL,
    "last_closedAt" timestamp with time zone,
    entries json NOT NULL,
    bytes bytea NOT NULL,
    untyped json,
    _version bigint NOT NULL,
    _last_event_id text NOT NULL COLLATE pg_catalog."C",
    _partition bigint NOT NULL,
    _terms tsvector NOT NULL
);
CREATE TABLE public._accounts_dcbfbe_g2 (
    id text NOT NULL COLLATE pg_catalog."C",
    balance numeric NOT NULL,
    payments bigint NOT NULL,
    title text NOT NULL COLLATE pg_catalog."C",
    "isOpen" boolean NOT NULL,
    last_at timestamp with time zone NOT NULL,
    last_share double precision NOT NULL,
    "last_closedAt" timestamp with time zone,
    entries json NOT NULL,
    bytes bytea NOT NULL,
    untyped json,
    _version bigint NOT NULL,
    _last_event_id text NOT NULL COLLATE pg_catalog."C",
    _partition bigint NOT NULL,
    _terms tsvector NOT NULL
);
CREATE TABLE public._days_dcbfbe_g1 (
    account text NOT NULL COLLATE pg_catalog."C",
    day bigint NOT NULL,
    _version bigint NOT NULL,
    _last_event_id text NOT NULL COLLATE pg_catalog."C",
    _partition bigint NOT NULL
);
CREATE TABLE public._days_dcbfbe_g2 (
    account text NOT NULL COLLATE pg_catalog."C",
    day bigint NOT NULL,
    _version bigint NOT NULL,
    _last_event_id text NOT NULL COLLATE pg_catalog."C",
    _partition bigint NOT NULL
);
CREATE TABLE public._readside_aggregates (
    type text NOT NULL COLLATE pg_catalog."C",
    id text NOT NULL COLLATE pg_catalog."C",
    revision bigint NOT NULL,
    content text NOT NULL COLLATE pg_catalog."C"
);
CREATE TABLE public._readside_dead_letters (
    projection text NOT NULL COLLATE pg_catalog."C",
    generation bigint NOT NULL,
    "position" bigint NOT NULL,
    partition bigint NOT NULL,
    letter text NOT NULL COLLATE pg_catalog."C",
    body bytea NOT NULL
);
CREATE TABLE public._readside_discards (
    projection text NOT NULL COLLATE pg_catalog."C",
    "position" bigint NOT NULL,
    stamp text NOT NULL COLLATE pg_catalog."C"
);
CREATE TABLE public._readside_markers (
    id text NOT NULL COLLATE pg_catalog."C",
    projection text NOT NULL COLLATE pg_catalog."C",
    generation bigint NOT NULL,
    epoch bigint NOT NULL,
    sealed bigint NOT NULL,
    token text NOT NULL COLLATE pg_catalog."C",
    "position" bigint NOT NULL,
    marker text NOT NULL COLLATE pg_catalog."C"
);
CREATE TABLE public._readside_outbox (
    id text NOT NULL COLLATE pg_catalog."C",
    aggregate_id text NOT NULL COLLATE pg_catalog."C",
    "order" bigint NOT NULL,
    content text NOT NULL COLLATE pg_catalog."C",
    published_at bigint
);
CREATE TABLE public._readside_owners (
    view_name text NOT NULL COLLATE pg_catalog."C",
    projection text NOT NULL COLLATE pg_catalog."C"
);
CREATE TABLE public._readside_projections (
    name text NOT NULL COLLATE pg_catalog."C",
    revision bigint NOT NULL,
    catalog text NOT NULL COLLATE pg_catalog."C"
);
CREATE TABLE public._readside_replies (
    id text NOT NULL COLLATE pg_catalog."C",
    content text NOT NULL COLLATE pg_catalog."C",
    expires_at bigint NOT NULL
);
CREATE TABLE public._readside_tables (
    name text NOT NULL COLLATE pg_catalog."C",
    projection text NOT NULL COLLATE pg_catalog."C",
    generation bigint NOT NULL,
    definition text NOT NULL COLLATE pg_catalog."C"
);
CREATE TABLE public._readside_views (
    name text NOT NULL COLLATE pg_catalog."C",
    projection text NOT NULL COLLATE pg_catalog."C",
    source text NOT NULL COLLATE pg_catalog."C"
);
CREATE VIEW public.accounts AS
 SELECT _accounts_dcbfbe_g2.id,
    _accounts_dcbfbe_g2.balance,
    _accounts_dcbfbe_g2.payments,
    _accounts_dcbfbe_g2.title,
    _accounts_dcbfbe_g2."isOpen",
    _accounts_dcbfbe_g2.last_at,
    _accounts_dcbfbe_g2.last_share,
    _accounts_dcbfbe_g2."last_closedAt",
    _accounts_dcbfbe_g2.entries,
    _accounts_dcbfbe_g2.bytes,
    _accounts_dcbfbe_g2.untyped,
    _accounts_dcbfbe_g2._version,
    _accounts_dcbfbe_g2._last_event_id,
    _accounts_dcbfbe_g2._partition
   FROM public._accounts_dcbfbe_g2;
CREATE VIEW public.days AS
 SELECT _days_dcbfbe_g2.account,
    _days_dcbfbe_g2.day,
    _days_dcbfbe_g2._version,
    _days_dcbfbe_g2._last_event_id,
    _days_dcbfbe_g2._partition
   FROM public._days_dcbfbe_g2;
INSERT INTO public.__seen_dcbfbe_g1 VALUES ('1', 1, '1', 0);
INSERT INTO public.__seen_dcbfbe_g1 VALUES ('2', 2, '2', 0);
INSERT INTO public.__seen_dcbfbe_g1 VALUES ('6', 6, '6', 0);
INSERT INTO public.__seen_dcbfbe_g2 VALUES ('1', 1, '1', 0);
INSERT INTO public.__seen_dcbfbe_g2 VALUES ('2', 2, '2', 0);
INSERT INTO public.__seen_dcbfbe_g2 VALUES ('6', 6, '6', 0);
INSERT INTO public.__seen_dcbfbe_g2 VALUES ('cmd-6044aea5-bb4e-4eef-be29-27ebdf599b53-1', 7, 'cmd-6044aea5-bb4e-4eef-be29-27ebdf599b53-1', 1);
INSERT INTO public._accounts_dcbfbe_g1 VALUES ('a/é', 0.3, 1152921504606846978, 'first rent', true, '2025-01-15 16:15:00.123+05:45', 0.25, NULL, '[{"amount":"0.1","note":"first rent"},{"amount":"0.2","note":"second"}]', '\x00ff', '{"at":{"$readside":{"date":"2025-01-15T10:30:00.123Z"}},"list":[1,"é"]}', 2, '2', 0, '''first:title'' ''rent:title''');
INSERT INTO public._accounts_dcbfbe_g1 VALUES ('c', 8, 1152921504606846977, 'kept', true, '2025-01-15 16:15:00.123+05:45', 0.25, NULL, '[{"amount":"8","note":"kept"}]', '\x00ff', '{"at":{"$readside":{"date":"2025-01-15T10:30:00.123Z"}},"list":[1,"é"]}', 6, '6', 0, '''kept:title''');
INSERT INTO public._accounts_dcbfbe_g2 VALUES ('a/é', 0.3, 1152921504606846978, 'first rent', true, '2025-01-15 16:15:00.123+05:45', 0.25, NULL, '[{"amount":"0.1","note":"first rent"},{"amount":"0.2","note":"second"}]', '\x00ff', '{"at":{"$readside":{"date":"2025-01-15T10:30:00.123Z"}},"list":[1,"é"]}', 2, '2', 0, '''first:title'' ''rent:title''');
INSERT INTO public._accounts_dcbfbe_g2 VALUES ('c', 8, 1152921504606846977, 'kept', true, '2025-01-15 16:15:00.123+05:45', 0.25, NULL, '[{"amount":"8","note":"kept"}]', '\x00ff', '{"at":{"$readside":{"date":"2025-01-15T10:30:00.123Z"}},"list":[1,"é"]}', 6, '6', 0, '''kept:title''');
INSERT INTO public._accounts_dcbfbe_g2 VALUES ('d', 1, 1152921504606846977, 'relayed', true, '2025-01-15 16:15:00.123+05:45', 0.25, NULL, '[{"amount":"1","note":"relayed"}]', '\x00ff', '{"at":{"$readside":{"date":"2025-01-15T10:30:00.123Z"}},"list":[1,"é"]}', 7, 'cmd-6044aea5-bb4e-4eef-be29-27ebdf599b53-1', 1, '''relayed:title''');
INSERT INTO public._days_dcbfbe_g1 VALUES ('a/é', 15, 2, '2', 0);
INSERT INTO public._days_dcbfbe_g1 VALUES ('c', 15, 6, '6', 0);
INSERT INTO public._days_dcbfbe_g2 VALUES ('a/é', 15, 2, '2', 0);
INSERT INTO public._days_dcbfbe_g2 VALUES ('c', 15, 6, '6', 0);
INSERT INTO public._days_dcbfbe_g2 VALUES ('d', 15, 7, 'cmd-6044aea5-bb4e-4eef-be29-27ebdf599b53-1', 1);
INSERT INTO public._readside_aggregates VALUES ('Account', 'd', 2, '{"format":1,"version":2,"position":7,"unseen":["cmd-55b306d8-4968-41f7-8181-68e5521bddc2-1"],"order":1797746439069,"state":{"balance":"2"}}');
INSERT INTO public._readside_dead_letters VALUES ('bank', 1, 3, 0, '{"format":1,"position":3,"stamp":"1797746437896248485","key":"b","error":"a bad note","time":1797746437948,"eventId":"3","eventType":"Paid"}', '\x7b226576656e744964223a2233222c226576656e7454797065223a2250616964222c22736368656d6156657273696f6e223a22312e30222c2261676772656761746554797065223a22416767726567617465222c226167677265676174654964223a2262222c2274696d657374616d70223a22323032352d30312d31355431303a33303a30302e3132335a222c2264617461223a7b22616d6f756e74223a2235222c226e6f7465223a22626164227d7d');
INSERT INTO public._readside_dead_letters VALUES ('bank', 1, 4, 0, '{"format":1,"position":4,"stamp":"1797746437896282456","key":"b","error":null,"time":1797746437948,"eventId":"4","eventType":"Paid"}', '\x7b226576656e744964223a2234222c226576656e7454797065223a2250616964222c22736368656d6156657273696f6e223a22312e30222c2261676772656761746554797065223a22416767726567617465222c226167677265676174654964223a2262222c2274696d657374616d70223a22323032352d30312d31355431303a33303a30302e3132335a222c2264617461223a7b22616d6f756e74223a2236222c226e6f7465223a22626568696e64227d7d');
INSERT INTO public._readside_dead_letters VALUES ('bank', 2, 3, 0, '{"format":1,"position":3,"stamp":"1797746437896248485","key":"b","error":"a bad note","time":1797746437998,"eventId":"3","eventType":"Paid"}', '\x7b226576656e744964223a2233222c226576656e7454797065223a2250616964222c22736368656d6156657273696f6e223a22312e30222c2261676772656761746554797065223a22416767726567617465222c226167677265676174654964223a2262222c2274696d657374616d70223a22323032352d30312d31355431303a33303a30302e3132335a222c2264617461223a7b22616d6f756e74223a2235222c226e6f7465223a22626164227d7d');
INSERT INTO public._readside_dead_letters VALUES ('bank', 2, 4, 0, '{"format":1,"position":4,"stamp":"1797746437896282456","key":"b","error":null,"time":1797746437998,"eventId":"4","eventType":"Paid"}', '\x7b226576656e744964223a2234222c226576656e7454797065223a2250616964222c22736368656d6156657273696f6e223a22312e30222c2261676772656761746554797065223a22416767726567617465222c226167677265676174654964223a2262222c2274696d657374616d70223a22323032352d30312d31355431303a33303a30302e3132335a222c2264617461223a7b22616d6f756e74223a2236222c226e6f7465223a22626568696e64227d7d');
INSERT INTO public._readside_discards VALUES ('bank', 5, '1797746437896286852');
INSERT INTO public._readside_markers VALUES ('bank.1.1', 'bank', 1, 2, 3, '', 6, '{"format":1,"cursor":{"position":6,"anchor":{"position":6,"stamp":"1797746437896292150"},"eventId":"6"}}');
INSERT INTO public._readside_markers VALUES ('bank.1.0', 'bank', 1, 2, 3, '', 6, '{"format":1,"cursor":{"position":6,"anchor":{"position":6,"stamp":"1797746437896292150"},"eventId":"6"}}');
INSERT INTO public._readside_markers VALUES ('bank.2.0', 'bank', 2, 1, 0, '8b6a08be-3f50-4047-a43b-7ff572907fae', 7, '{"format":1,"cursor":{"position":7,"anchor":{"position":7,"stamp":"1797746439026453877"},"eventId":"cmd-6044aea5-bb4e-4eef-be29-27ebdf599b53-1"}}');
INSERT INTO public._readside_markers VALUES ('bank.2.1', 'bank', 2, 1, 0, 'ff0845d1-7246-4a37-8000-467740da7f08', 7, '{"format":1,"cursor":{"position":7,"anchor":{"position":7,"stamp":"1797746439026453877"},"eventId":"cmd-6044aea5-bb4e-4eef-be29-27ebdf599b53-1"}}');
INSERT INTO public._readside_outbox VALUES ('cmd-6044aea5-bb4e-4eef-be29-27ebdf599b53-1', 'd', 1797746439021, '{"format":1,"eventId":"cmd-6044aea5-bb4e-4eef-be29-27ebdf599b53-1","aggregateType":"Account","aggregateId":"d","order":1797746439021,"after":0,"previousId":null,"json":"{\"eventId\":\"cmd-6044aea5-bb4e-4eef-be29-27ebdf599b53-1\",\"eventType\":\"Paid\",\"schemaVersion\":\"1.0\",\"aggregateType\":\"Account\",\"aggregateId\":\"d\",\"version\":1,\"timestamp\":\"2026-12-20T06:00:39.021Z\",\"causationId\":\"cmd-6044aea5-bb4e-4eef-be29-27ebdf599b53\",\"traceparent\":\"00-3a47604db7141e211a2f9b2e022f835e-99da0b0316e5eb1a-01\",\"data\":{\"amount\":\"1\",\"note\":\"relayed\"}}"}', 1797746439026);
INSERT INTO public._readside_outbox VALUES ('cmd-55b306d8-4968-41f7-8181-68e5521bddc2-1', 'd', 1797746439069, '{"format":1,"eventId":"cmd-55b306d8-4968-41f7-8181-68e5521bddc2-1","aggregateType":"Account","aggregateId":"d","order":1797746439069,"after":7,"previousId":null,"json":"{\"eventId\":\"cmd-55b306d8-4968-41f7-8181-68e5521bddc2-1\",\"eventType\":\"Paid\",\"schemaVersion\":\"1.0\",\"aggregateType\":\"Account\",\"aggregateId\":\"d\",\"version\":2,\"timestamp\":\"2026-12-20T06:00:39.069Z\",\"causationId\":\"cmd-55b306d8-4968-41f7-8181-68e5521bddc2\",\"traceparent\":\"00-b4b8ba360bee3ceaab35d8286e5be19d-5d58b53016b2ee4b-01\",\"data\":{\"amount\":\"1\",\"note\":\"in the outbox\"}}"}', NULL);
INSERT INTO public._readside_owners VALUES ('accounts', 'bank');
INSERT INTO public._readside_owners VALUES ('days', 'bank');
INSERT INTO public._readside_projections VALUES ('bank', 4, '{"format":1,"name":"bank","revision":4,"stream":"postgres","store":"default","live":{"number":2,"version":1,"fingerprint":"d8a8638c","partitions":2,"views":["accounts","days"],"sync":{},"start":0},"building":null,"previous":{"generation":{"number":1,"version":1,"fingerprint":"d8a8638c","partitions":2,"views":["accounts","days"],"sync":{},"start":0},"until":1797750039009},"reactions":null,"spare":[],"lastNumber":2,"highestVersion":1}');
INSERT INTO public._readside_tables VALUES ('_accounts_dcbfbe_g1', 'bank', 1, 'cabb8c77fcfd0d86');
INSERT INTO public._readside_tables VALUES ('_days_dcbfbe_g1', 'bank', 1, 'aa97dd5a5922e4ef');
INSERT INTO public._readside_tables VALUES ('__seen_dcbfbe_g1', 'bank', 1, '1cb8d660427c8c21');
INSERT INTO public._readside_tables VALUES ('_accounts_dcbfbe_g2', 'bank', 2, '760e4586280dbede');
INSERT INTO public._readside_tables VALUES ('_days_dcbfbe_g2', 'bank', 2, '36dbef9334376bb1');
INSERT INTO public._readside_tables VALUES ('__seen_dcbfbe_g2', 'bank', 2, 'bb9c06ac92f8d1af');
INSERT INTO public._readside_views VALUES ('accounts', 'bank', '_accounts_dcbfbe_g2');
INSERT INTO public._readside_views VALUES ('days', 'bank', '_days_dcbfbe_g2');
ALTER TABLE ONLY public.__seen_dcbfbe_g1
    ADD CONSTRAINT __seen_dcbfbe_g1_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.__seen_dcbfbe_g2
    ADD CONSTRAINT __seen_dcbfbe_g2_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public._accounts_dcbfbe_g1
    ADD CONSTRAINT _accounts_dcbfbe_g1_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public._accounts_dcbfbe_g2
    ADD CONSTRAINT _accounts_dcbfbe_g2_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public._days_dcbfbe_g1
    ADD CONSTRAINT _days_dcbfbe_g1_pkey PRIMARY KEY (account, day);
ALTER TABLE ONLY public._days_dcbfbe_g2
    ADD CONSTRAINT _days_dcbfbe_g2_pkey PRIMARY KEY (account, day);
ALTER TABLE ONLY public._readside_aggregates
    ADD CONSTRAINT _readside_aggregates_pkey PRIMARY KEY (type, id);
ALTER TABLE ONLY public._readside_dead_letters
    ADD CONSTRAINT _readside_dead_letters_pkey PRIMARY KEY (projection, generation, "position");
ALTER TABLE ONLY public._readside_discards
    ADD CONSTRAINT _readside_discards_pkey PRIMARY KEY (projection, "position");
ALTER TABLE ONLY public._readside_markers
    ADD CONSTRAINT _readside_markers_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public._readside_outbox
    ADD CONSTRAINT _readside_outbox_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public._readside_owners
    ADD CONSTRAINT _readside_owners_pkey PRIMARY KEY (view_name);
ALTER TABLE ONLY public._readside_projections
    ADD CONSTRAINT _readside_projections_pkey PRIMARY KEY (name);
ALTER TABLE ONLY public._readside_replies
    ADD CONSTRAINT _readside_replies_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public._readside_tables
    ADD CONSTRAINT _readside_tables_pkey PRIMARY KEY (name);
ALTER TABLE ONLY public._readside_views
    ADD CONSTRAINT _readside_views_pkey PRIMARY KEY (name);
CREATE INDEX _readside_2d66a8591c7666b3 ON public._accounts_dcbfbe_g1 USING btree (balance DESC, id);
CREATE INDEX _readside_9df221dc4d8f1123 ON public._accounts_dcbfbe_g1 USING gin (_terms);
CREATE INDEX _readside_e56aab5c36bcf8a7 ON public._accounts_dcbfbe_g2 USING gin (_terms);
CREATE INDEX _readside_f2328cb255b52b33 ON public._accounts_dcbfbe_g2 USING btree (balance DESC, id);
CREATE INDEX _readside_outbox_order ON public._readside_outbox USING btree (published_at, "order");
CREATE INDEX _readside_replies_expiry ON public._readside_replies USING btree (expires_at);
