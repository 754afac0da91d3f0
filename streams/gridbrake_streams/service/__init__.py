"""The controllers under Faust agents, on topics or on channels with no broker."""
