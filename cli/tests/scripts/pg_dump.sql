\restrict abc
SET client_encoding = 'UTF8';
SELECT pg_catalog.set_config('search_path', '', false);
CREATE TYPE public.mood AS ENUM ('sad', 'glad');
CREATE DOMAIN public.year AS integer CONSTRAINT year_check CHECK ((VALUE >= 1901));
CREATE FUNCTION public.tidy() RETURNS void LANGUAGE plpgsql AS $_$
BEGIN CREATE TABLE scratch (x int); END; $_$;
CREATE TABLE public."User" (
    id integer NOT NULL,
    "名前" character varying(40) DEFAULT 'a;b'::character varying NOT NULL,
    "userName" text,
    user_name text COLLATE pg_catalog."C",
    mood public.mood,
    born public.year,
    scores double precision[],
    seen timestamp(3) with time zone DEFAULT now(),
    address inet
);
ALTER TABLE public."User" OWNER TO postgres;
CREATE SEQUENCE public.user_id_seq AS integer START WITH 1;
CREATE TABLE public.follows (
    fan_id integer NOT NULL,
    idol_id integer NOT NULL
);
CREATE TABLE public.log (
    id bigint NOT NULL,
    "2nd" jsonb
);
ALTER TABLE public.log ALTER COLUMN id ADD GENERATED ALWAYS AS IDENTITY (SEQUENCE NAME public.log_id_seq START WITH 1);
CREATE VIEW public.fans AS
 SELECT u.id,
    count(*) AS total
   FROM (public."User" u
     JOIN public.follows f ON ((f.idol_id = u.id)))
  GROUP BY u.id;
ALTER TABLE ONLY public."User" ALTER COLUMN id SET DEFAULT nextval('public.user_id_seq'::regclass);
COPY public.log (id, "2nd") FROM stdin;
1	"it's; CREATE TABLE nothing (x int);"
\.
ALTER TABLE ONLY public."User"
    ADD CONSTRAINT user_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.follows
    ADD CONSTRAINT follows_pkey PRIMARY KEY (fan_id, idol_id);
CREATE UNIQUE INDEX by_name ON public."User" USING btree (user_name);
CREATE UNIQUE INDEX by_lower ON public."User" USING btree (lower("userName"));
ALTER TABLE ONLY public.follows
    ADD CONSTRAINT fan FOREIGN KEY (fan_id) REFERENCES public."User"(id) ON DELETE CASCADE;
ALTER TABLE ONLY public.follows
    ADD CONSTRAINT idol FOREIGN KEY (idol_id) REFERENCES public."User"(id);
GRANT CREATE ON SCHEMA public TO PUBLIC;
\unrestrict abc
