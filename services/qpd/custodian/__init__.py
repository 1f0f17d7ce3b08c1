"""The hidden data: file readers, the sample store and the test runner."""
