"""The papers' experiments."""

from echorbit.studies.papers.request import Request as Request  # TEMPORARY: use echorbit.studies.papers.request.Request
