from tests.execute.mock_ibm import ibm, offline

__all__ = ["ibm", "offline"]
