"""What do the records of visits or catches say?"""
