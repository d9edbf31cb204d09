"""What each rule does, in a module of the rule's name; `task` is what they all are given."""
