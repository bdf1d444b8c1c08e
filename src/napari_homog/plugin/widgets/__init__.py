"""The parts of the workbench. They show and edit; none of them computes."""
