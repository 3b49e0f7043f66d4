"""The one way in for evaluations: rows from any source, one table, and one judge.

``reading`` turns dicts, frames, tables, results and journals into rows. ``known``, ``initial`` and
``told`` make designs and outcomes of them, ``table`` holds those, and ``judging`` says what they
amount to under today's problem.
"""
