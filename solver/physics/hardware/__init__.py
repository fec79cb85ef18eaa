"""Hardware as parts of a model: fins, blankets, boards, joints, controllers, phase change and rocket modules."""
