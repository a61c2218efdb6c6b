"""The operator's page: plain HTML, made on the worker, without scripts."""
