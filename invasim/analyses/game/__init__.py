"""What will neighbouring landowners do?"""
