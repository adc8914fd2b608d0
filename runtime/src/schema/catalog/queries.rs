//! What to ask each database about its tables. Every column of an answer is text.
//!
//! 1. the default schemas;
//! 2. schema, table, is a view, definition;
//! 3. schema, table, column, type, nullable, `counter` or `computed`, default, collation, range check;
//! 4. schema, table, index, `key` or `unique`, column, in the index's order;
//! 5. schema, table, position in the foreign key, column, target schema, table and column, action on delete.

use precast_common::Dialect;

/// Each query with its number of columns.
pub(crate) fn queries(dialect: Dialect) -> [(&'static str, usize); 5] {
    let [schemas, tables, columns, indexes, foreign_keys] = match dialect {
        Dialect::SqlServer => SQL_SERVER,
        Dialect::Postgres => POSTGRES,
        Dialect::Sqlite => SQLITE,
    };
    [(schemas, 1), (tables, 4), (columns, 9), (indexes, 5), (foreign_keys, 8)]
}

const SQLITE: [&str; 5] = [
    "SELECT ''",
    "SELECT '', name, CAST(type = 'view' AS TEXT), sql FROM sqlite_master \
     WHERE type IN ('table', 'view') AND name NOT GLOB 'sqlite_*' ORDER BY name",
    // A lone INTEGER key is the row id: counted up, and never NULL. The columns of a virtual table whose module is not
    // loaded cannot be asked for.
    "SELECT '', m.name, c.name, c.type, CAST(NOT c.\"notnull\" AND c.pk = 0 AS TEXT), \
       CASE WHEN c.hidden IN (2, 3) THEN 'computed' \
         WHEN c.pk = 1 AND upper(c.type) = 'INTEGER' \
           AND NOT EXISTS (SELECT 1 FROM pragma_index_list(m.name) WHERE origin = 'pk') THEN 'counter' END, \
       c.dflt_value, NULL, NULL \
     FROM sqlite_master AS m JOIN pragma_table_xinfo(m.name) AS c \
     WHERE m.type IN ('table', 'view') AND m.sql NOT LIKE 'CREATE VIRTUAL%' AND c.hidden <> 1 ORDER BY m.name, c.cid",
    "SELECT '', t, i, kind, c FROM (\
       SELECT m.name AS t, '' AS i, 'key' AS kind, c.name AS c, c.pk AS n \
       FROM sqlite_master AS m JOIN pragma_table_info(m.name) AS c \
       WHERE m.type = 'table' AND m.sql NOT LIKE 'CREATE VIRTUAL%' AND c.pk > 0 \
       UNION ALL \
       SELECT m.name, i.name, CASE WHEN i.\"unique\" THEN 'unique' END, c.name, c.seqno \
       FROM sqlite_master AS m JOIN pragma_index_list(m.name) AS i JOIN pragma_index_info(i.name) AS c \
       WHERE m.type = 'table' AND i.origin <> 'pk' AND NOT i.partial\
     ) ORDER BY t, i, n",
    "SELECT '', m.name, CAST(k.seq + 1 AS TEXT), k.\"from\", '', k.\"table\", k.\"to\", k.on_delete \
     FROM sqlite_master AS m JOIN pragma_foreign_key_list(m.name) AS k \
     WHERE m.type = 'table' ORDER BY m.name, k.id DESC, k.seq",
];

const POSTGRES: [&str; 5] = [
    "SELECT unnest(current_schemas(false))::text",
    "SELECT n.nspname::text, t.relname::text, (t.relkind IN ('v', 'm'))::int::text, \
       CASE WHEN t.relkind IN ('v', 'm') THEN pg_get_viewdef(t.oid) END \
     FROM pg_class AS t JOIN pg_namespace AS n ON n.oid = t.relnamespace \
     WHERE t.relkind IN ('r', 'p', 'f', 'v', 'm') AND NOT t.relispartition \
       AND n.nspname <> 'information_schema' AND n.nspname !~ '^pg_' ORDER BY 1, 2",
    "SELECT n.nspname::text, t.relname::text, a.attname::text, \
       CASE y.typtype WHEN 'd' THEN format_type(y.typbasetype, y.typtypmod) \
         WHEN 'e' THEN 'enum ' || format_type(y.oid, NULL) ELSE format_type(y.oid, a.atttypmod) END, \
       (NOT a.attnotnull AND NOT y.typnotnull)::int::text, \
       CASE WHEN a.attgenerated <> '' THEN 'computed' \
         WHEN a.attidentity <> '' OR pg_get_expr(d.adbin, t.oid) LIKE 'nextval(%' THEN 'counter' END, \
       pg_get_expr(d.adbin, t.oid), \
       (SELECT collname::text FROM pg_collation WHERE oid = a.attcollation AND oid <> y.typcollation), \
       (SELECT min(pg_get_constraintdef(oid)) FROM pg_constraint \
        WHERE conrelid = t.oid AND conname = a.attname || ' fits its type') \
     FROM pg_attribute AS a JOIN pg_class AS t ON t.oid = a.attrelid JOIN pg_namespace AS n ON n.oid = t.relnamespace \
       JOIN pg_type AS y ON y.oid = a.atttypid LEFT JOIN pg_attrdef AS d ON d.adrelid = t.oid AND d.adnum = a.attnum \
     WHERE a.attnum > 0 AND NOT a.attisdropped AND t.relkind IN ('r', 'p', 'f', 'v', 'm') \
       AND n.nspname <> 'information_schema' AND n.nspname !~ '^pg_' ORDER BY t.oid, a.attnum",
    "SELECT n.nspname::text, t.relname::text, i.relname::text, \
       CASE WHEN x.indisprimary THEN 'key' WHEN x.indisunique THEN 'unique' END, a.attname::text \
     FROM pg_index AS x JOIN pg_class AS t ON t.oid = x.indrelid JOIN pg_class AS i ON i.oid = x.indexrelid \
       JOIN pg_namespace AS n ON n.oid = t.relnamespace CROSS JOIN unnest(x.indkey::int2[]) WITH ORDINALITY AS k (number, place) \
       LEFT JOIN pg_attribute AS a ON a.attrelid = t.oid AND a.attnum = k.number \
     WHERE k.place <= x.indnkeyatts AND x.indpred IS NULL AND n.nspname !~ '^pg_' ORDER BY i.oid, k.place",
    "SELECT n.nspname::text, t.relname::text, k.place::text, a.attname::text, fn.nspname::text, f.relname::text, \
       fa.attname::text, CASE c.confdeltype WHEN 'c' THEN 'CASCADE' WHEN 'n' THEN 'SET NULL' END \
     FROM pg_constraint AS c JOIN pg_class AS t ON t.oid = c.conrelid JOIN pg_namespace AS n ON n.oid = t.relnamespace \
       JOIN pg_class AS f ON f.oid = c.confrelid JOIN pg_namespace AS fn ON fn.oid = f.relnamespace \
       CROSS JOIN unnest(c.conkey, c.confkey) WITH ORDINALITY AS k (own, other, place) \
       JOIN pg_attribute AS a ON a.attrelid = t.oid AND a.attnum = k.own \
       JOIN pg_attribute AS fa ON fa.attrelid = f.oid AND fa.attnum = k.other \
     WHERE c.contype = 'f' AND c.conparentid = 0 ORDER BY c.oid, k.place",
];

const SQL_SERVER: [&str; 5] = [
    "SELECT CAST(SCHEMA_NAME() AS nvarchar(128)) UNION ALL SELECT N'dbo'",
    "SELECT SCHEMA_NAME(schema_id), name, N'0', CAST(NULL AS nvarchar(max)) FROM sys.tables WHERE is_ms_shipped = 0 \
     UNION ALL \
     SELECT SCHEMA_NAME(schema_id), name, N'1', OBJECT_DEFINITION(object_id) FROM sys.views WHERE is_ms_shipped = 0 \
     ORDER BY 1, 2",
    "SELECT SCHEMA_NAME(o.schema_id), o.name, c.name, \
       y.name + CASE \
         WHEN y.name IN ('decimal', 'numeric') \
           THEN N'(' + CAST(c.precision AS nvarchar(4)) + N', ' + CAST(c.scale AS nvarchar(4)) + N')' \
         WHEN y.name NOT IN ('char', 'varchar', 'nchar', 'nvarchar', 'binary', 'varbinary') THEN N'' \
         WHEN c.max_length < 0 THEN N'(max)' \
         WHEN y.name IN ('nchar', 'nvarchar') THEN N'(' + CAST(c.max_length / 2 AS nvarchar(8)) + N')' \
         ELSE N'(' + CAST(c.max_length AS nvarchar(8)) + N')' END, \
       CASE WHEN c.is_nullable = 1 THEN N'1' END, \
       CASE WHEN c.is_identity = 1 THEN N'counter' WHEN c.is_computed = 1 OR y.name = 'timestamp' THEN N'computed' END, \
       COALESCE(OBJECT_DEFINITION(c.default_object_id), \
         (SELECT definition FROM sys.computed_columns WHERE object_id = c.object_id AND column_id = c.column_id)), \
       CASE WHEN c.collation_name <> CAST(DATABASEPROPERTYEX(DB_NAME(), 'Collation') AS nvarchar(128)) THEN c.collation_name END, \
       CAST(NULL AS nvarchar(1)) \
     FROM (SELECT object_id, schema_id, name FROM sys.tables UNION ALL SELECT object_id, schema_id, name FROM sys.views) AS o \
       JOIN sys.columns AS c ON c.object_id = o.object_id \
       JOIN sys.types AS u ON u.user_type_id = c.user_type_id \
       JOIN sys.types AS y ON y.user_type_id = \
         CASE WHEN u.is_user_defined = 1 AND u.is_assembly_type = 0 OR u.name = 'sysname' THEN u.system_type_id ELSE u.user_type_id END \
     ORDER BY o.object_id, c.column_id",
    "SELECT SCHEMA_NAME(t.schema_id), t.name, i.name, \
       CASE WHEN i.is_primary_key = 1 THEN N'key' WHEN i.is_unique = 1 THEN N'unique' END, c.name \
     FROM sys.tables AS t JOIN sys.indexes AS i ON i.object_id = t.object_id \
       JOIN sys.index_columns AS k ON k.object_id = t.object_id AND k.index_id = i.index_id \
       JOIN sys.columns AS c ON c.object_id = t.object_id AND c.column_id = k.column_id \
     WHERE k.key_ordinal > 0 ORDER BY t.object_id, i.index_id, k.key_ordinal",
    "SELECT SCHEMA_NAME(t.schema_id), t.name, CAST(k.constraint_column_id AS nvarchar(8)), c.name, \
       SCHEMA_NAME(f.schema_id), f.name, fc.name, fk.delete_referential_action_desc \
     FROM sys.foreign_keys AS fk JOIN sys.foreign_key_columns AS k ON k.constraint_object_id = fk.object_id \
       JOIN sys.tables AS t ON t.object_id = k.parent_object_id JOIN sys.tables AS f ON f.object_id = k.referenced_object_id \
       JOIN sys.columns AS c ON c.object_id = t.object_id AND c.column_id = k.parent_column_id \
       JOIN sys.columns AS fc ON fc.object_id = f.object_id AND fc.column_id = k.referenced_column_id \
     ORDER BY fk.object_id, k.constraint_column_id",
];
