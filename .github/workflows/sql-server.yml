# The whole test suite on Microsoft's SQL Server. NOT YET RUN: see docs/sql-server.md.
name: SQL Server
on: [pull_request, workflow_dispatch]
permissions:
  contents: read
jobs:
  test:
    runs-on: ubuntu-latest
    timeout-minutes: 40
    env:
      PRECAST_SQLSERVER_URL: sqlserver://sa:Only-for-tests-1@127.0.0.1:1433/master?trust_server_certificate=true
    steps:
      - uses: actions/checkout@v4
      - run: docker compose up --wait
      - run: scripts/test
